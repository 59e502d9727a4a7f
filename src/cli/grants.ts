import { Command } from 'commander';
import { COMMAND_LINE } from '../operations/access.js';
import type { RetryProgress } from '../operations/dead-grants.js';
import { print } from './table.js';
import { withDependencies } from './with-dependencies.js';

const PROGRESS_EVERY = 100;

function showProgress({ tried, total }: RetryProgress): void {
  if (tried % PROGRESS_EVERY === 0) console.error(`${tried} of ${total}`);
}

export const grantsCommand = new Command('grants').description("act on all customers' grants");

grantsCommand
  .command('retry')
  .description('try now every grant that Adobe has called dead')
  .option('--json', 'print JSON')
  .action((options: { json?: boolean }) =>
    withDependencies(async (deps) => {
      const { retryAllDeadGrants } = await import('../operations/dead-grants.js');
      const { tried, working } = await retryAllDeadGrants(deps, COMMAND_LINE, showProgress);
      print(options, { tried, working }, `Dead grants tried: ${tried}. Working again: ${working}.`);
    }),
  );

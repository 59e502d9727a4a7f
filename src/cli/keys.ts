import { randomBytes } from 'node:crypto';
import { Command } from 'commander';
import { generateKey, parseKeyring } from '../crypto/keyring.js';
import type { Dependencies } from '../operations/dependencies.js';
import { countGrantsByKey, countGrantsToRotate, rotateGrants } from '../store/keys.js';
import { withDependencies } from './with-dependencies.js';

export const keysCommand = new Command('keys').description('manage the encryption keys');

keysCommand
  .command('generate')
  .description('print a new entry for ENCRYPTION_KEYS')
  .argument('[id]', "the key's id (default: today's date and a random suffix)")
  .action((id: string = `${new Date().toISOString().slice(0, 10)}-${randomBytes(2).toString('hex')}`) => {
    const key = generateKey(id);
    parseKeyring(key);
    console.log(key);
  });

keysCommand
  .command('rotate')
  .description('encrypt every stored token under the first key; safe to stop and run again')
  .addHelpText('after', '\nExits 1 if a token could not be read.')
  .action(() => withDependencies(rotate));

keysCommand
  .command('status')
  .description('say what still needs each key, and whether it can go')
  .option('--json', 'print JSON')
  .action(({ json }: { json?: boolean }) =>
    withDependencies(async (deps) => {
      const keys = await statusOfKeys(deps);
      console.log(json ? JSON.stringify(keys, null, 2) : keys.map(describe).join('\n'));
    }),
  );

async function rotate({ db, keyring }: Dependencies) {
  const total = await countGrantsToRotate(db, keyring);
  console.log(`${total} grants to encrypt under "${keyring.activeId}".`);
  let done = 0;
  const failed = new Set<string>();
  for await (const { seen, unreadable } of rotateGrants(db, keyring)) {
    for (const { customerId, field, message } of unreadable) {
      failed.add(customerId);
      console.error(`Customer ${JSON.stringify(customerId)}, ${field}: ${message}`);
    }
    console.log(`${(done += seen)} of ${total}`);
  }
  console.log(failed.size > 0 ? `Done, but for the tokens of ${failed.size} customers.` : 'Done.');
  if (failed.size > 0) process.exitCode = 1;
}

async function statusOfKeys({ db, keyring, workflows }: Dependencies) {
  const { openWorkflowsByKey } = await import('../temporal/keys-in-use.js');
  const [grantsByKey, workflowsByKey] = await Promise.all([
    countGrantsByKey(db),
    openWorkflowsByKey(workflows),
  ]);
  return [...new Set([...keyring.ids, ...grantsByKey.keys(), ...workflowsByKey.keys()])].map((id) => {
    const [grants, openWorkflows] = [grantsByKey.get(id) ?? 0, workflowsByKey.get(id) ?? []];
    const role = id === keyring.activeId ? 'encrypts' : keyring.ids.includes(id) ? 'decrypts' : 'missing';
    return {
      id,
      role,
      grants,
      openWorkflows,
      canGo: role === 'decrypts' && grants + openWorkflows.length === 0,
    };
  });
}

function describe({
  id,
  role,
  grants,
  openWorkflows,
  canGo,
}: Awaited<ReturnType<typeof statusOfKeys>>[number]) {
  const counts = `${id}: ${grants} grants, ${openWorkflows.length} open workflows.`;
  if (role === 'encrypts') return `${counts} It encrypts, so it stays.`;
  if (role === 'missing') return `${counts} It is MISSING from ENCRYPTION_KEYS: put it back.`;
  if (canGo) return `${counts} It can go, if no running copy still has it first.`;
  const some = openWorkflows.slice(0, 10).join(', ') + (openWorkflows.length > 10 ? ', …' : '');
  const todo = [grants > 0 && 'Run "keys rotate".', some && `Wait for these to end: ${some}`];
  return [counts, 'It cannot go yet.', ...todo].filter(Boolean).join(' ');
}

import { Command } from 'commander';
import { withDependencies } from './with-dependencies.js';

export const reconcileCommand = new Command('reconcile')
  .description('restart the workflows that are gone, and repair those that are stuck or left over')
  .action(() =>
    withDependencies(async (deps) => {
      const { reconcile } = await import('../operations/reconcile/reconcile.js');
      const { checked, restarted, repaired } = await reconcile(deps);
      console.log(
        `Checked ${checked}. Restarted: ${restarted.onboardings} onboarding, ${restarted.tokens} token workflows. Repaired: ${repaired}.`,
      );
    }),
  );

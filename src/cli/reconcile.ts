import { Command } from 'commander';
import { withDependencies } from './with-dependencies.js';

export const reconcileCommand = new Command('reconcile')
  .description('restart the workflows that stored customers need and Temporal does not have')
  .action(() =>
    withDependencies(async (deps) => {
      const { reconcile } = await import('../operations/reconcile.js');
      const { checked, restarted } = await reconcile(deps);
      console.log(
        `Checked ${checked}. Restarted: ${restarted.onboardings} onboarding, ${restarted.tokens} token workflows.`,
      );
    }),
  );

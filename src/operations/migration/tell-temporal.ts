import { wakeTokenWorkflow } from '../../platforms/oauth/wake.js';
import type { Dependencies } from '../dependencies.js';
import { TemporalUnavailable } from '../errors.js';
import { repairOnboarding } from '../reconcile/repair-onboarding.js';

/** Ends an onboarding of the old epoch, and wakes the workflow of a grant that is served again. */
export async function tellTemporalOfSwitch(deps: Dependencies, id: string): Promise<void> {
  try {
    await repairOnboarding(deps, id, 'Its customer changed platform');
    await wakeTokenWorkflow(deps, id);
  } catch (error) {
    if (!(error instanceof TemporalUnavailable)) throw error;
    // The switch stands, as no read waits for Temporal. Reconciliation does the rest.
    deps.log.warn({ customerId: id }, 'Could not tell Temporal of a change of platform');
  }
}

// Giving up an encryption key that is lost for good.
import { onboardingId } from '../../contract/workflows.js';
import { markKeyLost } from '../../customers/transitions.js';
import type { Actor } from '../../store/actions.js';
import { withCustomer } from '../../store/customers.js';
import { deleteGrant } from '../../store/grant-writes.js';
import type { Grant } from '../../store/grants.js';
import { compareKey, deleteKeyCheck, isReadable, listGrants } from '../../store/keys.js';
import { listOpenWorkflowsByKey } from '../../temporal/keys-in-use.js';
import type { Dependencies } from '../dependencies.js';
import { forEachAFewAtOnce } from '../reconcile/a-few-at-once.js';
import { repairOnboarding } from '../reconcile/repair-onboarding.js';

/** All that cannot be opened without a key. */
export interface KeyLoss {
  keyId: string;
  grants: Grant[];
  workflowIds: string[];
}

/** Changes nothing. Throws if the key is not lost at all. */
export async function assessKeyLoss(
  { db, keyring, workflows }: Dependencies,
  keyId: string,
): Promise<KeyLoss> {
  const comparison = await compareKey(db, keyring, keyId);
  if (comparison === 'same') {
    throw new Error(`The key "${keyId}" is in ENCRYPTION_KEYS and works. To retire it, use "keys rotate".`);
  }

  const grants: Grant[] = [];
  for await (const grant of listGrants(db, keyId)) {
    if (!isReadable(keyring, grant)) grants.push(grant);
  }
  if (comparison === 'never_seen' && grants.length === 0) {
    throw new Error(`This database knows no key with the id ${JSON.stringify(keyId)}.`);
  }

  const workflowsByKey = await listOpenWorkflowsByKey(workflows);
  return { keyId, grants, workflowIds: workflowsByKey.get(keyId) ?? [] };
}

/** It can be stopped and run again, as the database forgets the key itself last. */
export async function forgetKey(
  deps: Dependencies,
  { keyId, grants, workflowIds }: KeyLoss,
  actor: Actor,
): Promise<void> {
  const { db, workflows } = deps;
  const action = { name: 'forgetKey', actor } as const;

  await forEachAFewAtOnce(grants, async (grant) => {
    if (grant.ownerId === null) await deleteGrant(db, grant);
    else await withCustomer(db, grant.ownerId, (tx, customer) => markKeyLost(tx, customer, grant, action));
  });

  await forEachAFewAtOnce(workflowIds, async (workflowId) => {
    const run = await workflows.describeRun(workflowId);
    if (run) await workflows.terminateRun(run, 'Its encryption key was given up');
    await repairOnboarding(deps, workflowId.slice(onboardingId('').length));
  });

  await deleteKeyCheck(db, keyId);
}

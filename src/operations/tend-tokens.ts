import type { TokenPlan } from '../contract/activities.js';
import { planNextTurn, tendDueGrants } from '../platforms/oauth/tend.js';
import { findCustomer } from '../store/customers.js';
import { findTendedGrants } from '../store/grants.js';
import { grantIsFailing } from './errors.js';
import type { StepDependencies } from './onboarding/step.js';

/** One turn of the token workflow: does whatever is due, and says when to come back. */
export async function tendTokens(deps: StepDependencies, id: string): Promise<TokenPlan> {
  const { db, now, settings, searchable } = deps;
  const did = await tendDueGrants(deps, id);

  const grants = await findTendedGrants(db, id);
  const nextTurn = planNextTurn(grants, now(), settings.idleAfterMs);
  if (nextTurn.action === 'retry') throw grantIsFailing(nextTurn.failing, nextTurn.ms);

  const customer = grants.find(({ ownerId }) => ownerId !== null) ?? (await findCustomer(db, id));
  const plan = { status: customer?.status ?? null, shard: customer?.shard ?? null, searchable, did };
  return nextTurn.action === 'sleep' ? { ...plan, nextInMs: nextTurn.ms } : plan;
}

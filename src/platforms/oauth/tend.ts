// One turn of the token workflow: do whatever is due for an id's grants, and say when to come back.
import type { TokenPlan } from '../../contract/activities.js';
import { msBetween, SECOND } from '../../contract/time.js';
import { findTendedGrants, isEnding, type Grant, type TendedGrant } from '../../store/grants.js';
import { dueAt, hasLapsed, workflowBackoff } from '../../tokens/schedule.js';
import type { OAuthDependencies } from './dependencies.js';
import { refreshGrant } from './refresh.js';
import { revokeGrant, wipeGrant } from './revoke.js';

/** A grant that is still due after its turn is leased to someone else, who will be done soon. */
const SHORTEST_SLEEP_MS = SECOND / 4;

export type NextTurn =
  | { action: 'end' }
  | { action: 'sleep'; ms: number }
  /** The activity fails and is retried, which adds nothing to the history however long an outage lasts. */
  | { action: 'retry'; ms: number; failing: Grant };

export function planNextTurn(grants: TendedGrant[], now: Date, idleAfterMs: number): NextTurn {
  if (grants.length === 0) return { action: 'end' };

  function msUntilFirstIsDue(some: Grant[]): number {
    const waits = some.map((grant) => msBetween(now, dueAt(grant, now, idleAfterMs)));
    return Math.max(SHORTEST_SLEEP_MS, Math.min(...waits));
  }
  // A dead grant is tried on its own slow schedule, which is not an outage.
  const isDead = ({ state, status }: TendedGrant) => state === 'current' && status === 'needs_consent';
  const failing = grants.find((grant) => grant.failures > 0 && !isDead(grant));
  if (!failing) return { action: 'sleep', ms: msUntilFirstIsDue(grants) };

  const others = grants.filter((grant) => grant !== failing);
  return { action: 'retry', failing, ms: Math.min(workflowBackoff(failing, now), msUntilFirstIsDue(others)) };
}

export async function finishEndingGrant(deps: OAuthDependencies, grant: Grant): Promise<void> {
  if (hasLapsed(grant, null, deps.now())) await wipeGrant(deps.db, grant);
  else await revokeGrant(deps, grant);
}

/** Returns what it did for the present customer with this id, if anything. */
export async function tendDueGrants(deps: OAuthDependencies, id: string): Promise<TokenPlan['did']> {
  const { db, now, settings } = deps;
  const grants = await findTendedGrants(db, id);
  const due = grants.filter((grant) => {
    const time = now();
    return dueAt(grant, time, settings.idleAfterMs) <= time;
  });

  for (const grant of due) {
    if (isEnding(grant)) await finishEndingGrant(deps, grant);
    else if (hasLapsed(grant, grant.status, now())) await wipeGrant(db, grant);
    else if (grant.state === 'current') await refreshGrant(deps, grant);
  }

  const own = due.find(({ ownerId }) => ownerId !== null);
  if (!own) return undefined;
  return isEnding(own) ? 'revoked' : 'refreshed';
}

import type { Dependencies } from '../operations/dependencies.js';
import { reconcile } from '../operations/reconcile.js';
import { refreshGrant } from '../platforms/oauth/refresh.js';
import { revokeGrant, wipeGrant } from '../platforms/oauth/revoke.js';
import { between, dueAt, hasLapsed, SECOND } from '../tokens/schedule.js';
import { findCustomer } from '../store/customers.js';
import { findKeptGrants, type Grant } from '../store/grants.js';
import type { Shown } from '../workflows/show.js';
import { guarded } from './guard.js';
import { retryLater } from './retry.js';

export interface Plan extends Shown {
  /** Absent when no grant is left to look after. A delay, so that Temporal's clock need not agree with ours. */
  nextInMs?: number;
  /** For the timeline. */
  did?: 'refreshed' | 'revoked';
}

export type TokenActivities = ReturnType<typeof createTokenActivities>;

export function createTokenActivities(deps: Dependencies, searchable: boolean) {
  const { db, now, settings } = deps;
  const dueIn = (grant: Grant) => between(now(), dueAt(grant, now(), settings.idleAfterMs));

  return guarded(deps.log, {
    restartLostWorkflows: () => reconcile(deps),

    /** Does whatever is due, and says when to come back. */
    async tendTokens(id: string): Promise<Plan> {
      const due = (await findKeptGrants(db, id)).filter((grant) => dueIn(grant) <= 0);
      for (const grant of due) {
        if (hasLapsed(grant, grant.status, now())) await wipeGrant(deps, grant);
        else if (grant.state === 'revoking') await revokeGrant(deps, grant);
        else await refreshGrant(deps, grant);
      }

      const grants = await findKeptGrants(db, id);
      const customer = grants[0] ?? (await findCustomer(db, id));
      const dead = customer?.status === 'needs_consent';
      const failing = grants.find(({ failures, state }) => failures > 0 && !(dead && state === 'current'));
      // Still due means that a reader holds the lease.
      const soonest = (some: Grant[]) => Math.max(SECOND / 4, Math.min(...some.map(dueIn)));
      // Retries of one activity add nothing to the history, however long an outage lasts.
      if (failing) throw retryLater(failing, now(), soonest(grants.filter((grant) => grant !== failing)));

      return {
        status: customer?.status ?? null,
        shard: customer?.shard ?? null,
        searchable,
        did: due[0] && (due[0].state === 'revoking' ? 'revoked' : 'refreshed'),
        ...(grants.length > 0 && { nextInMs: soonest(grants) }),
      };
    },
  });
}

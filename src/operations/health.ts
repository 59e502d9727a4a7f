import { setTimeout as sleep } from 'node:timers/promises';
import { SECOND } from '../contract/time.js';
import { ping } from '../store/database.js';
import type { Dependencies } from './dependencies.js';

const PATIENCE_MS = 2 * SECOND;

export interface Readiness {
  /** `degraded` means that tokens are served, but something else cannot be done. */
  status: 'ready' | 'degraded' | 'not_ready';
  checks: { postgres: boolean; temporal: boolean; workers?: boolean };
}

function passesInTime(check: Promise<unknown>): Promise<boolean> {
  const passes = check.then(
    () => true,
    () => false,
  );
  return Promise.race([passes, sleep(PATIENCE_MS, false, { ref: false })]);
}

/** `workers` says whether they are polling, and is absent in a process that runs none. */
export async function checkReadiness(deps: Dependencies, workers: boolean | undefined): Promise<Readiness> {
  const { db, workflows, shared, settings } = deps;
  // The pings are shared, so that a flood of probes is one query at a time.
  const [postgres, temporal] = await Promise.all([
    passesInTime(shared.once('ping Postgres', () => ping(db))),
    passesInTime(shared.once('ping Temporal', workflows.ping)),
  ]);
  const checks = { postgres, temporal, workers };

  if (postgres && temporal && workers !== false) return { status: 'ready', checks };
  const servesTokens = postgres && settings.roles.includes('api');
  return { status: servesTokens ? 'degraded' : 'not_ready', checks };
}

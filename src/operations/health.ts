import { setTimeout as sleep } from 'node:timers/promises';
import { SECOND } from '../contract/time.js';
import { isWritable } from '../store/probes.js';
import type { Dependencies } from './dependencies.js';

const PATIENCE_MS = 2 * SECOND;

export interface Readiness {
  /** `degraded` means that tokens are served, but something else cannot be done. */
  status: 'ready' | 'degraded' | 'not_ready';
  checks: { postgres: boolean; postgresWritable: boolean; temporal: boolean; workers?: boolean };
}

/** Nothing if the probe fails or is slow. */
function answerInTime<Answer>(probe: Promise<Answer>): Promise<Answer | undefined> {
  return Promise.race([probe.catch(() => undefined), sleep(PATIENCE_MS, undefined, { ref: false })]);
}

/** `workers` says whether they are polling, and is absent in a process that runs none. */
export async function checkReadiness(deps: Dependencies, workers: boolean | undefined): Promise<Readiness> {
  const { db, workflows, shared, settings } = deps;
  // The probes are shared, so that a flood of requests is one query at a time.
  const [writable, temporal] = await Promise.all([
    answerInTime(shared.once('probe Postgres', () => isWritable(db))),
    answerInTime(shared.once('probe Temporal', workflows.ping).then(() => true)),
  ]);
  const checks = {
    postgres: writable !== undefined,
    postgresWritable: writable === true,
    temporal: temporal === true,
    workers,
  };

  if (!Object.values(checks).includes(false)) return { status: 'ready', checks };
  const servesTokens = checks.postgres && settings.roles.includes('api');
  return { status: servesTokens ? 'degraded' : 'not_ready', checks };
}

/**
 * Whether to believe Adobe when it calls a grant dead.
 *
 * Customers revoke one at a time. When most refreshes are refused at once, the cause is far more likely a
 * fault at Adobe or in our application, and asking every admin to consent again would do harm for nothing.
 * We call such a spell a wave. While one lasts, a refusal is retried like an outage.
 *
 *     no wave ──five refused, and fewer refreshed──▶ wave ──most refreshes work──▶ no wave
 *                                                     └──a day passes──▶ believed ──a refresh works──▶ no wave
 */
import { mayMeanDeadGrant, type AdobeError } from '../../acrobat-sign/errors.js';
import { addMs, DAY, msBetween } from '../../contract/time.js';
import { lockName, type Sql } from '../../store/database.js';
import type { Grant } from '../../store/grants.js';
import {
  beginWave,
  countRefreshedSince,
  findLatestWave,
  listFirstRefusals,
  type RefusalWave,
} from '../../store/refusals.js';

const REFUSALS_THAT_MAKE_A_WAVE = 5;
const BELIEVED_AFTER_MS = DAY;

export type Verdict = 'dead' | 'widespread' | 'unsure';

export interface RefusalFacts {
  /** Adobe's code names a dead grant. Otherwise it is one that a malformed request gets too. */
  isExplicit: boolean;
  refusedForMs: number;
  /** Absent if there is no wave. */
  waveAgeMs: number | undefined;
  tokenHasExpired: boolean;
  /** Another grant has been refreshed since this one was first refused, so our request is well formed. */
  othersAreRefreshed: boolean;
}

export function judgeRefusal(facts: RefusalFacts): Verdict {
  const { waveAgeMs } = facts;
  const hasLasted = Math.max(facts.refusedForMs, waveAgeMs ?? 0) > BELIEVED_AFTER_MS;
  if (waveAgeMs !== undefined && !hasLasted) return 'widespread';
  if (facts.isExplicit) return 'dead';
  return facts.tokenHasExpired && (facts.othersAreRefreshed || hasLasted) ? 'dead' : 'unsure';
}

/** When Adobe first called the grant dead, if no refresh has worked since. */
export function refusedSinceOf({ failures, refusedSince }: Grant): Date | null {
  return failures > 0 ? refusedSince : null;
}

/** The verdict on a refresh that failed. Call it in the transaction that records the failure. */
export async function weighRefusal(tx: Sql, grant: Grant, error: AdobeError, now: Date): Promise<Verdict> {
  if (!mayMeanDeadGrant(error)) return 'unsure';
  const refusedSince = refusedSinceOf(grant);
  const isNewEvidence = grant.state === 'current' && refusedSince === null;
  const waveBeganAt = await findOrBeginWave(tx, isNewEvidence, now);

  const isExplicit = error.reason === 'grant_revoked';
  const tokenHasExpired = grant.expiresAt <= now;
  const othersMatter = !isExplicit && tokenHasExpired && !waveBeganAt && refusedSince !== null;
  return judgeRefusal({
    isExplicit,
    refusedForMs: msBetween(refusedSince ?? now, now),
    waveAgeMs: waveBeganAt && msBetween(waveBeganAt, now),
    tokenHasExpired,
    othersAreRefreshed: othersMatter && (await countRefreshedSince(tx, refusedSince, 1)) > 0,
  });
}

/** Returns when the present wave began, if there is one. */
async function findOrBeginWave(tx: Sql, isNewEvidence: boolean, now: Date): Promise<Date | undefined> {
  let latest = await findLatestWave(tx);
  if (isNewEvidence && latest?.endedAt !== null) {
    // Refusals that come together take turns here, so that each counts the ones before it.
    await lockName(tx, 'refusals');
    latest = await findLatestWave(tx);
  }
  if (latest?.endedAt === null) return latest.beganAt;
  if (!isNewEvidence) return undefined;

  const oneDayAgo = addMs(now, -BELIEVED_AFTER_MS);
  const since = latest && latest.endedAt > oneDayAgo ? latest.endedAt : oneDayAgo;
  const othersNeeded = REFUSALS_THAT_MAKE_A_WAVE - 1;
  const firstRefusalAt = (await listFirstRefusals(tx, since, othersNeeded))[othersNeeded - 1];
  if (!firstRefusalAt) return undefined;

  // Only the refreshes among these last few refusals count. Those before would hide a wave's start in a large fleet.
  const refreshed = await countRefreshedSince(tx, firstRefusalAt, REFUSALS_THAT_MAKE_A_WAVE);
  if (refreshed >= REFUSALS_THAT_MAKE_A_WAVE) return undefined;
  await beginWave(tx, firstRefusalAt, now);
  return now;
}

/** From when a refresh that works says something about the wave. */
export function signsOfRecoveryCountFrom({ beganAt }: RefusalWave, now: Date): Date {
  const believedAt = addMs(beganAt, BELIEVED_AFTER_MS);
  return now > believedAt ? believedAt : beganAt;
}

/** `retry` and `end` both try the grants that were given up as dead. `refreshed` counts from the time above. */
export function judgeWave(
  wave: Pick<RefusalWave, 'beganAt' | 'retried'>,
  { refused, refreshed }: { refused: number; refreshed: number },
  now: Date,
): 'wait' | 'retry' | 'end' {
  if (refused < REFUSALS_THAT_MAKE_A_WAVE || refreshed > refused) return 'end';
  if (refreshed === 0) return 'wait';
  if (msBetween(wave.beganAt, now) > BELIEVED_AFTER_MS) return 'end';
  return wave.retried ? 'wait' : 'retry';
}

import { AdobeError } from '../../acrobat-sign/errors.js';
import { technicalAccountFault } from '../../contract/reasons.js';
import type { Platform } from '../../contract/platform.js';
import type { Settings } from '../../settings/settings.js';
import { NEEDED_BY } from '../../settings/variables.js';

/** Why a step did nothing. `waiting` may pass by itself, and `refused` needs someone to act. */
export interface Setback {
  outcome: 'waiting' | 'refused';
  why: string;
}

/** What `adopt` or `revert` did for one customer. The outcomes are in the commands' JSON output. */
export type MigrationResult =
  Setback | { outcome: 'switched' | 'would switch' | 'already there'; why?: string };

export const waiting = (why: string): Setback => ({ outcome: 'waiting', why });
export const refused = (why: string): Setback => ({ outcome: 'refused', why });

export const NO_SUCH_CUSTOMER = refused('There is no customer with this id.');
export const CHANGED_MEANWHILE = waiting(
  'The customer changed while Adobe was answering. Run the command again.',
);

/** One customer's trouble with Adobe must not stop the others. Any other error is thrown on. */
export function setbackOf(error: unknown): Setback {
  if (!(error instanceof AdobeError)) throw error;
  const code = `(Code: ${error.code})`;
  const { reason } = error;
  if (reason === 'adobe_unavailable')
    return waiting(`Adobe is not answering properly. Run the command again. ${code}`);
  if (reason === 'adobe_throttled')
    return waiting(`Adobe asked us to slow down. Run the command again later. ${code}`);
  if (reason === 'technical_account_rejected')
    return refused(`${technicalAccountFault(error.code)}. ${code}`);
  return refused(`Adobe refused a call: ${reason}. ${code}`);
}

export function requirePlatform({ platforms }: Settings, platform: Platform): void {
  if (!platforms.includes(platform)) throw new Error(`This command needs ${NEEDED_BY[platform].join(', ')}.`);
}

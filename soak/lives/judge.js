// Judges customers' lives by the journal and the simulator's ledger. It uses nothing of the service's code.
import { gatherEvidence } from './evidence.js';
import { seatsOutOfStep, servedAfterCorrection } from './judge-corrections.js';
import { liveAtAdobe, lostConsents, orphanedGrants, wronglyRevoked } from './judge-grants.js';
import { badAnswers, untrueMessages, untrueViews } from './judge-messages.js';
import { revokedKeysTaken, servedAfterCutOff, wrongExports, wrongTokensServed } from './judge-tokens.js';

/** These hold at every moment, so no wait can undo a finding. */
export const RULES_AT_ALL_TIMES = {
  wrongTokensServed,
  servedAfterCutOff,
  servedAfterCorrection,
  revokedKeysTaken,
  wrongExports,
  wronglyRevoked,
  untrueViews,
  badAnswers,
};
/** These hold once the service has done its work. */
const RULES_AT_REST = { orphanedGrants, liveAtAdobe, lostConsents, untrueMessages, seatsOutOfStep };

export const RULES = { ...RULES_AT_ALL_TIMES, ...RULES_AT_REST };

/**
 * Returns, for each rule, a list of what was wrong. `run` has the `ids`, the journal's `entries`, the
 * `ledger`, the state `atRest`, and optionally `wasCutShort(grant)`: whether a process died in its last use.
 */
export function judge(run) {
  const evidence = gatherEvidence(run);
  return Object.fromEntries(
    Object.entries(RULES).map(([name, rule]) => [name, [...new Set(rule(evidence))]]),
  );
}

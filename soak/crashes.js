// The one loss that no design can prevent: a process dies between a reply that Adobe gives only once and the write.
import { LONGEST_STALL_MS } from './chaos.js';

/** How long after Adobe's reply, or after Postgres is back, the write may still be under way. */
const WRITE_MS = 2000;
/** The simulator can read a request just after its sender died. */
const READ_MS = 500;

function repliedBy({ at, fault }) {
  return at + (fault === 'delay' || fault === 'holdReply' ? LONGEST_STALL_MS : 0);
}

/** `call` is an exchange or a refresh from the simulator's ledger. A reader's replica can also make a refresh. */
function crashedBeforeWrite({ workerCrashes, apiCrashes = [], postgresDowntimes }, call) {
  const outage = postgresDowntimes.find(
    ({ from, to }) => from <= repliedBy(call) + WRITE_MS && call.at <= to,
  );
  const writtenBy = Math.max(repliedBy(call), outage?.to ?? 0) + WRITE_MS;
  const crashes = call.operation === 'refresh' ? [...workerCrashes, ...apiCrashes] : workerCrashes;
  return crashes.some((at) => call.at - READ_MS <= at && at <= writtenBy);
}

/** Whether that befell the call which gave a grant its latest refresh token, with no use of the grant since. */
export function wasCutShort(outages, { calls }, grant) {
  const hasRotated = grant.pastRefreshTokens.length > 0;
  if (grant.accessTokens.length > 1 && !hasRotated) return false;
  const isLastUse = (call) =>
    call.operation === (hasRotated ? 'refresh' : 'token') &&
    call.email === grant.email &&
    call.at <= grant.lastUsedAt &&
    grant.lastUsedAt <= repliedBy(call) + READ_MS;
  return calls.filter(isLastUse).some((call) => crashedBeforeWrite(outages, call));
}

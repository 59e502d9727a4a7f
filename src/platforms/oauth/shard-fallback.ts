import { AdobeError, mayMeanDeadGrant } from '../../acrobat-sign/errors.js';
import type { Grant } from '../../store/grants.js';
import { ignoreAdobeError } from '../../tokens/failures.js';
import type { OAuthDependencies } from './dependencies.js';
import { locate } from './locate.js';

/** After this many failures in a row, a refusal is believed even if another host could not be asked. */
const FAILURES_BEFORE_BELIEVING = 20;

/** Whether the stored shard's answer is one that it might give for an account that has left it. */
export function mayMeanAMove(error: AdobeError): boolean {
  if (error.facts.neverSent || mayMeanDeadGrant(error)) return true;
  return error.reason === 'wrong_shard' || error.reason === 'untrusted_host';
}

/** Which error to report when the stored shard and all the other hosts have failed. */
export function chooseError(
  ownShard: AdobeError,
  otherHosts: AdobeError[],
  earlierFailures: number,
): AdobeError {
  const couldNotSay = otherHosts.findLast(({ reason }) =>
    ['adobe_unavailable', 'client_credentials_rejected'].includes(reason),
  );
  if (couldNotSay && earlierFailures < FAILURES_BEFORE_BELIEVING) return couldNotSay;

  // A shard that is merely down has not said that the account left it, so the others may be wrong about the grant.
  if (ownShard.facts.neverSent) return ownShard;
  return [ownShard, ...otherHosts].find(mayMeanDeadGrant) ?? ownShard;
}

/** The hosts that could know of an account that has moved. Each is looked up only when its turn comes. */
async function* fallbackHosts(deps: OAuthDependencies, grant: Grant): AsyncGenerator<string | undefined> {
  if (grant.expiresAt > deps.now()) {
    const located = await locate(deps, grant).catch(ignoreAdobeError);
    yield located?.apiAccessPoint;
  }
  yield deps.sign.discoveryUrl;
  yield await deps.partner.accessPoint().catch(ignoreAdobeError);
}

/**
 * Makes an OAuth call on the account's shard. What an old shard answers after a move is not
 * documented, so neither "wrong shard" nor "dead token" is believed until the other hosts have been asked.
 */
export async function callWithShardFallback<Reply>(
  deps: OAuthDependencies,
  grant: Grant,
  call: (accessPoint: string) => Promise<Reply>,
): Promise<{ reply: Reply; answeredElsewhere: boolean }> {
  let ownShardError: AdobeError;
  try {
    return { reply: await call(grant.apiAccessPoint), answeredElsewhere: false };
  } catch (error) {
    if (!(error instanceof AdobeError) || !mayMeanAMove(error)) throw error;
    ownShardError = error;
  }

  const asked = new Set([grant.apiAccessPoint]);
  const otherErrors: AdobeError[] = [];
  for await (const accessPoint of fallbackHosts(deps, grant)) {
    if (!accessPoint || asked.has(accessPoint)) continue;
    asked.add(accessPoint);
    try {
      return { reply: await call(accessPoint), answeredElsewhere: true };
    } catch (error) {
      if (!(error instanceof AdobeError) || error.reason === 'adobe_throttled') throw error;
      otherErrors.push(error);
    }
  }
  throw chooseError(ownShardError, otherErrors, grant.failures);
}

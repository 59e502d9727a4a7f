import { AdobeError, isAdobeError } from '../../acrobat-sign/errors.js';
import { shardOf } from '../../acrobat-sign/hosts.js';
import { updateCustomer, withCustomer } from '../../store/customers.js';
import { openToken, saveLocation, type Grant } from '../../store/grants.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { after, SECOND, throttleWait } from '../../tokens/schedule.js';

/** Adobe allows three identical GETs a minute. */
export const LOCATE_AT_MOST_EVERY = 20 * SECOND;

/** After this many failures in a row, a verdict stands without a second opinion. */
const PATIENCE_WITH_FALLBACKS = 20;

export const placeOf = ({
  apiAccessPoint,
  webAccessPoint,
}: {
  apiAccessPoint: string;
  webAccessPoint?: string | null;
}) => ({
  apiAccessPoint,
  webAccessPoint: webAccessPoint ?? null,
  shard: shardOf(apiAccessPoint),
});

/** Asks Adobe where the account lives, saves the answer, and returns the grant with it. */
export async function locate({ db, sign, keyring, log, now }: Dependencies, grant: Grant) {
  const found = await sign
    .locateAccount(openToken(keyring, grant, 'accessToken'))
    .catch(async (error: unknown) => {
      if (isAdobeError(error, 'adobe_throttled')) {
        await saveLocation(db, grant, { ...grant, locateAfter: after(now(), throttleWait(error, 7)) });
      }
      throw error;
    });
  const moved = found.apiAccessPoint !== grant.apiAccessPoint;
  const located = {
    ...grant,
    apiAccessPoint: found.apiAccessPoint,
    webAccessPoint: found.webAccessPoint ?? (moved ? null : grant.webAccessPoint),
    locateAfter: after(now(), LOCATE_AT_MOST_EVERY),
  };
  if (!moved && located.webAccessPoint === grant.webAccessPoint) {
    await saveLocation(db, grant, located);
    return located;
  }
  await withCustomer(db, grant.customerId, async (tx, customer) => {
    const saved = await saveLocation(tx, grant, located);
    if (saved?.state === 'current') await updateCustomer(tx, customer, placeOf(saved));
  });
  if (moved) {
    const trusted = Boolean(sign.trusted(found.apiAccessPoint));
    log.warn({ customerId: grant.customerId, to: found.apiAccessPoint, trusted }, 'The account has moved');
  }
  return located;
}

/**
 * Makes an OAuth call on the account's shard. What an old shard answers after a move is not
 * documented, so neither "wrong shard" nor "dead token" is believed until the other hosts that
 * could know have been asked.
 */
export async function whereverItLives<Reply>(
  deps: Dependencies,
  grant: Grant,
  call: (accessPoint: string) => Promise<Reply>,
) {
  let verdict: AdobeError;
  try {
    return { reply: await call(grant.apiAccessPoint), elsewhere: false };
  } catch (error) {
    const shardIsGone = error instanceof AdobeError && error.facts.neverSent;
    if (!shardIsGone && !isAdobeError(error, 'wrong_shard', 'grant_revoked', 'untrusted_host')) throw error;
    verdict = error;
  }

  const fallbacks = [
    async () => (grant.expiresAt > deps.now() ? (await locate(deps, grant)).apiAccessPoint : undefined),
    () => Promise.resolve(deps.sign.discoveryUrl),
    deps.partner.accessPoint,
  ];
  const asked = new Set([grant.apiAccessPoint]);
  let unanswered: AdobeError | undefined;
  for (const find of fallbacks) {
    const accessPoint = await find().catch(unlessFromAdobe);
    if (!accessPoint || asked.has(accessPoint)) continue;
    asked.add(accessPoint);
    try {
      return { reply: await call(accessPoint), elsewhere: true };
    } catch (error) {
      if (!(error instanceof AdobeError) || error.reason === 'adobe_throttled') throw error;
      if (isAdobeError(error, 'adobe_unavailable', 'client_credentials_rejected')) unanswered = error;
      // A host that is merely down has not said that the account left it, so others may be wrong about it.
      else if (isAdobeError(error, 'grant_revoked') && !verdict.facts.neverSent) verdict = error;
    }
  }
  throw unanswered && grant.failures < PATIENCE_WITH_FALLBACKS ? unanswered : verdict;
}

export function unlessFromAdobe(error: unknown): undefined {
  if (!(error instanceof AdobeError)) throw error;
}

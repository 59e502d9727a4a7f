import { setTimeout as sleep } from 'node:timers/promises';
import { AdobeError, isAdobeError } from '../../acrobat-sign/errors.js';
import { fingerprint } from '../../crypto/secrets.js';
import {
  addConsent,
  findConsent,
  setInFlight,
  settleConsent,
  type ConsentKey,
} from '../../store/consents.js';
import { updateCustomer, withCustomer } from '../../store/customers.js';
import { addCandidate, sealToken } from '../../store/grants.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { reportFailure } from '../../tokens/failures.js';
import { insist } from '../../store/retry.js';
import { LOCATE_AT_MOST_EVERY } from './locate.js';
import { after, between, MINUTE, SECOND, tokenTimes } from '../../tokens/schedule.js';

const CODE_LIFE = 5 * MINUTE;

/**
 * Spends an authorization code and stores its tokens as a candidate, or records that it is dead.
 * Throws while another try could work. Safe to repeat.
 */
export async function exchangeCode(deps: Dependencies, customerId: string, code: string, namedHost?: string) {
  const { db, keyring, now } = deps;
  const key = { customerId, codeHash: fingerprint(code) };
  await addConsent(db, key, now());
  const consent = await afterEarlierAttempt(deps, key);
  if (!consent || consent.outcome || consent.exchanged) return;

  const askedAt = now();
  let reply;
  try {
    reply = await spend(deps, key, code, namedHost);
  } catch (error) {
    if (!(error instanceof AdobeError)) throw error;
    await setInFlight(db, key, false);
    const cause = reportFailure(deps, customerId, error);
    if (!isHopeless(error, between(consent.createdAt, now()))) throw error;
    await withCustomer(db, customerId, async (tx, customer) => {
      await settleConsent(tx, key, 'code_expired');
      await updateCustomer(tx, customer, { ...cause, reason: 'code_expired' });
    });
    return;
  }

  const candidate = {
    ...key,
    ...tokenTimes(askedAt, reply.lifeMs),
    accessToken: sealToken(keyring, customerId, 'accessToken', reply.accessToken),
    refreshToken: sealToken(keyring, customerId, 'refreshToken', reply.refreshToken),
    apiAccessPoint: reply.apiAccessPoint ?? reply.askedHost,
    webAccessPoint: reply.webAccessPoint ?? null,
    locateAfter: after(askedAt, reply.apiAccessPoint ? LOCATE_AT_MOST_EVERY : 0),
  };
  await insist(() =>
    withCustomer(db, customerId, async (tx) => {
      // "Expired" can only be what a second attempt heard, because this one had spent the code.
      const outcome = (await findConsent(tx, key))?.outcome;
      if (outcome === null || outcome === 'code_expired') await addCandidate(tx, candidate);
    }),
  );
}

/** An attempt that Temporal gave up on may be alive and holding the tokens. It gets the time to store them. */
async function afterEarlierAttempt({ db, settings }: Dependencies, key: ConsentKey) {
  const deadline = Date.now() + settings.sign.timeoutMs + 2 * SECOND;
  for (;;) {
    const consent = await findConsent(db, key);
    if (!consent?.inFlight || consent.exchanged || consent.outcome || Date.now() > deadline) return consent;
    await sleep(250);
  }
}

/** The host that the callback names came through a browser, so it is used only if trusted. */
async function spend({ db, sign, partner }: Dependencies, key: ConsentKey, code: string, namedHost?: string) {
  const exchangeAt = async (askedHost: string) => {
    await setInFlight(db, key, true);
    return { ...(await sign.exchange(askedHost, code)), askedHost };
  };
  const named = sign.trusted(namedHost);
  try {
    if (named) return await exchangeAt(named);
  } catch (error) {
    const notThere = error instanceof AdobeError && (error.facts.neverSent ?? error.facts.status === 404);
    if (!notThere && !isAdobeError(error, 'wrong_shard')) throw error;
  }
  return exchangeAt(await partner.accessPoint()).catch(async (error: unknown) => {
    if (isAdobeError(error, 'wrong_shard')) await partner.forgetShard();
    throw error;
  });
}

function isHopeless({ reason, facts }: AdobeError, ageMs: number) {
  // Adobe publishes no list of errors. An unknown 400 most likely means the code, and a newer consent may be waiting.
  const patience = reason === 'adobe_refused' && facts.status === 400 ? 10 * SECOND : CODE_LIFE;
  return reason === 'grant_revoked' || ageMs + (facts.retryAfterMs ?? 0) > patience;
}

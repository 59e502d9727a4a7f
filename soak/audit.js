// Judges a run by the simulator's ledger. It uses nothing of the service's code.
import { wasCutShort } from './crashes.js';

const PREFIX = 16;

/** Each finding is a list of what was wrong. `excused` is the one loss that no design can prevent. */
export function audit({
  ledger,
  customers,
  served,
  events,
  outages,
  secrets,
  texts,
  oldAccessTokensSurvive,
}) {
  const findings = {
    duplicateAccounts: [],
    lostGrants: [],
    askedTwice: [],
    badTokensServed: [],
    stuck: [],
    secretsFound: [],
  };
  const excused = [];

  for (const { id, email, platform, addingUser, refusals, end } of customers) {
    const own = (items) => items.filter((item) => item.email === email);
    const accounts = ledger.accounts.filter(({ request }) => request.company === id);
    if (accounts.length > 1) findings.duplicateAccounts.push(id);

    // The last grant is the one in use. Each before it was lost.
    const grants = own(ledger.grants);
    let excuses = 0;
    for (const [index, grant] of grants.slice(0, -1).entries()) {
      const codeWorkedTwice = grant.code === grants[index + 1].code;
      const wasMadeGood = codeWorkedTwice || refusals.includes('code_expired');
      const lostAtTheExchange = wasMadeGood && neverUsed(ledger, grant, grants[index + 1]);
      const lostAtARefresh = grant.pastRefreshTokens.length > 0 && refusals.includes('grant_revoked');
      const excusable = (lostAtTheExchange || lostAtARefresh) && wasCutShort(outages, ledger, grant);
      (excusable ? excused : findings.lostGrants).push(id);
      if (excusable && !codeWorkedTwice) excuses++;
    }

    const lastGrant = grants.at(-1);
    const isAskedToConsent = end.status === 'needs_consent';
    if (
      isAskedToConsent &&
      lastGrant.pastRefreshTokens.length > 0 &&
      wasCutShort(outages, ledger, lastGrant)
    ) {
      excused.push(id);
      continue;
    }
    const calledDead = events.some((event) => event.id === id && event.type === 'customer.needs_consent');
    if (calledDead || own(ledger.codes).length - excuses > 1) findings.askedTwice.push(`${id}: ${refusals}`);

    if (end.status !== 'connected') findings.stuck.push(`${id}: ${end.status}, ${end.reason}`);
    else if (platform === 'embed2' && !(addingUser < 300))
      findings.stuck.push(`${id}: adding a user gave ${addingUser}`);
    else if (platform === 'oauth' && !end.refreshedByTimer)
      findings.stuck.push(`${id}: no timer refresh, ${end.reason}`);
    else if (end.signStatus !== 200)
      findings.badTokensServed.push(`${id}: Sign answered ${end.signStatus} at the end`);
  }

  const issued = new Map([
    ...ledger.grants.flatMap((grant) =>
      grant.accessTokens.map((one) => [one.token, { ...one, owner: grant }]),
    ),
    // A technical token has no owner, so it is wrong wherever it is served.
    ...ledger.embedTokens.map((one) => [one.token, { ...one, owner: one.user }]),
  ]);
  for (const { email, askedAt, accessToken, saidToExpireAt } of served) {
    const { owner, expiresAt: endedAt } = issued.get(accessToken) ?? {};
    // If a refresh ends the token before it, the service cannot know that until it has the reply.
    const mayHaveEndedEarly = !oldAccessTokensSurvive && owner?.accessTokens?.at(-1).token !== accessToken;
    const expiresAt = mayHaveEndedEarly && owner?.accessTokens ? saidToExpireAt : endedAt;
    if (owner?.email !== email) findings.badTokensServed.push(`${email}: not its own token`);
    else if (owner.revoked || expiresAt <= askedAt) findings.badTokensServed.push(`${email}: a dead token`);
  }

  const everywhere = [...secrets, ...issued.keys(), ...ledger.grants.map(({ refreshToken }) => refreshToken)];
  const codes = ledger.codes.map(({ code }) => code);
  for (const { name, text, mayHoldCodes } of texts) {
    if (holdsAny(text, mayHoldCodes ? everywhere : [...everywhere, ...codes]))
      findings.secretsFound.push(name);
  }
  return { findings, excused };
}

/** Whether Adobe saw nothing but exchanges from this admin between the consents of two grants. */
function neverUsed({ codes, calls }, grant, nextGrant) {
  const [from, to] = [grant, nextGrant].map(({ code }) => codes.find((one) => one.code === code).issuedAt);
  const meanwhile = calls.filter(({ email, at }) => email === grant.email && from <= at && at < to);
  return meanwhile.every(({ operation }) => operation === 'token');
}

function holdsAny(text, secrets) {
  const [long, short] = [true, false].map((wanted) =>
    secrets.filter((secret) => secret.length >= PREFIX === wanted),
  );
  const prefixes = new Set(long.map((secret) => secret.slice(0, PREFIX)));
  for (const [word] of text.matchAll(/\S{16,}/g)) {
    for (let at = 0; at + PREFIX <= word.length; at++) {
      if (prefixes.has(word.slice(at, at + PREFIX)) && long.some((secret) => word.startsWith(secret, at)))
        return true;
    }
  }
  return short.some((secret) => text.includes(secret));
}

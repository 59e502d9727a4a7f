// Judges a run by the simulator's ledger. It uses nothing of the service's code.
import { LONGEST_STALL_MS } from './chaos.js';

/** How long after Adobe's reply, or after Postgres is back, the write may still be under way. */
const WRITE_MS = 2000;
const PREFIX = 16;

/** Each finding is a list of what was wrong. `excused` is the one loss that no design can prevent. */
export function audit({
  ledger,
  customers,
  served,
  events,
  workerCrashes,
  postgresDowntimes,
  secrets,
  texts,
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

  function crashedBeforeWrite(exchange) {
    const repliedBy = exchange.at + (exchange.fault === 'delay' ? LONGEST_STALL_MS : 0);
    const outage = postgresDowntimes.find(
      ({ from, to }) => from <= repliedBy + WRITE_MS && exchange.at <= to,
    );
    const writtenBy = Math.max(repliedBy, outage?.to ?? 0) + WRITE_MS;
    // The simulator can read a request just after its sender died.
    return workerCrashes.some((at) => exchange.at - 500 <= at && at <= writtenBy);
  }

  for (const { id, email, platform, addingUser, refusals, end } of customers) {
    const own = (items) => items.filter((item) => item.email === email);
    const accounts = ledger.accounts.filter(({ request }) => request.company === id);
    if (accounts.length > 1) findings.duplicateAccounts.push(id);

    // The last grant is the one in use. Each before it was lost.
    const grants = own(ledger.grants);
    const calls = own(ledger.calls);
    let excuses = 0;
    for (const [index, grant] of grants.slice(0, -1).entries()) {
      const [from, to] = [grant, grants[index + 1]].map(
        ({ code }) => ledger.codes.find((one) => one.code === code).issuedAt,
      );
      const meanwhile = calls.filter(({ at }) => from <= at && at < to);
      const neverUsed = meanwhile.every(({ operation }) => operation === 'token');
      const excusable = neverUsed && meanwhile.some(crashedBeforeWrite) && refusals.includes('code_expired');
      (excusable ? excused : findings.lostGrants).push(id);
      if (excusable) excuses++;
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
  for (const { email, askedAt, accessToken } of served) {
    const { owner, expiresAt } = issued.get(accessToken) ?? {};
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

// Looks at where each customer has ended up, until the judge is content or patience runs out.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { judge, RULES_AT_ALL_TIMES } from './judge.js';
import { promisesWork } from './judge-messages.js';

async function askSign({ apiAccessPoint, accessToken }) {
  // The simulator caps identical GETs, as Adobe does.
  const url = `${apiAccessPoint}api/rest/v6/agreements?check=${randomUUID()}`;
  const response = await fetch(url, { headers: { authorization: `Bearer ${accessToken}` } });
  await response.arrayBuffer();
  return response.status;
}

/** Nobody tells the service of a revocation or a move, so the docs have a caller refresh when Sign refuses a token. */
async function readAndTry({ partner }, target) {
  const { status, body } = await partner.read(target);
  if (status !== 200) return { status };
  const signStatus = await askSign(body);
  if (signStatus !== 200) await partner.refresh(target);
  return { status, signStatus, accessToken: body.accessToken };
}

async function lookAt(world, id) {
  const { status, body } = await world.partner.get({ id, replica: 0 });
  if (status !== 200 && status !== 404) throw new Error(`With all well, GET of ${id} gave ${status}.`);
  const customer = status === 200 ? body : undefined;

  // A read could do the very work that the service has promised to do by itself.
  const replicas = promisesWork(customer) ? [] : [0, 1];
  const reads = await Promise.all(replicas.map((replica) => readAndTry(world, { id, replica })));
  return { id, customer, reads };
}

async function lookAtAll(world) {
  const customers = await Promise.all(world.ids.map((id) => lookAt(world, id)));
  // No route shows a grant that has no customer, so this one thing is read from Postgres.
  const query = 'select customer_id, state from grants where customer_id = any($1)';
  const rows = await world.cluster.sql(query, [world.ids]);
  const statesOf = (id) => rows.filter((row) => row.customer_id === id).map(({ state }) => state);
  return { customers: customers.map((one) => ({ ...one, storedGrants: statesOf(one.id) })) };
}

/**
 * Returns only the rules that have findings. Call it when every command has ended and Adobe is well.
 * `isBusy` keeps a verdict from coming before work that has left no trace yet.
 */
export async function judgeAtRest(world, { patienceSeconds, rules, isBusy = () => false, wasCutShort }) {
  const { ids, journal, simulator } = world;
  const deadline = Date.now() + patienceSeconds * 1000;

  for (let pauseMs = 25; ; pauseMs = Math.min(pauseMs * 1.5, 2000)) {
    const wasBusy = await isBusy();
    const atRest = await lookAtAll(world);
    const verdict = judge({ ids, entries: journal.entries, ledger: simulator.ledger(), atRest, wasCutShort });
    const broken = Object.keys(verdict).filter(
      (rule) => verdict[rule].length > 0 && (rules?.includes(rule) ?? true),
    );

    const lasting = broken.filter((rule) => rule in RULES_AT_ALL_TIMES);
    const findingsOf = (some) => Object.fromEntries(some.map((rule) => [rule, verdict[rule]]));
    if (lasting.length > 0) return findingsOf(lasting);
    if ((broken.length === 0 && !wasBusy) || Date.now() > deadline) return findingsOf(broken);
    await sleep(pauseMs);
  }
}

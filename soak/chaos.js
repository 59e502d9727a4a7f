import { setTimeout as sleep } from 'node:timers/promises';

const OPERATIONS = ['createAccount', 'token', 'refresh', 'usersMe', 'baseUris'];
const EMBED2_OPERATIONS = ['technicalToken', 'createEmbedAccount', 'listAccounts', 'createUser', 'userToken'];
const SHARDS = ['na1', 'na2', 'eu1', 'eu2', 'jp1', 'new1'];

/** The longest that the simulator sits on a call which it then carries out. */
export const LONGEST_STALL_MS = 3000;

function faultIn(random, operations) {
  const operation = random.pick(operations);
  const fault = random.pick([
    { kind: 'throttle', seconds: Math.ceil(random.between(0, 4)) },
    { kind: 'delay', ms: Math.round(random.between(200, LONGEST_STALL_MS)) },
    { kind: 'hang' },
    { kind: 'reset' },
    { kind: 'error', status: 503 },
    { kind: 'echo', status: 500 },
    // No client could keep tokens that never reach it, so an exchange's reply is not dropped.
    { kind: operation === 'token' ? 'reset' : 'dropReply' },
  ]);
  return { operation, times: Math.ceil(random.between(0, 4)), ...fault };
}

/** The whole schedule, fixed by the seed before anything runs. */
export function planChaos(random, { seconds, parts, customers }) {
  const plan = [];
  // Every part dies once before any dies twice, and outages may overlap.
  for (let at = 2, order = []; at < seconds; at += random.between(4, 16)) {
    if (order.length === 0) order = random.shuffle(parts);
    plan.push({ at, crash: order.pop(), downSeconds: random.between(0.5, 6) });
  }
  for (let at = 0; at < seconds; at += random.between(0.3, 2)) {
    for (const operations of [OPERATIONS, EMBED2_OPERATIONS])
      plan.push({ at, fault: faultIn(random, operations) });
    const refreshOnWrongShard = random.pick(['forbidden', 'invalid_grant', 'works']);
    plan.push({ at, move: random.pick(customers), to: random.pick(SHARDS), refreshOnWrongShard });
  }
  return plan;
}

export async function runChaos(plan, simulator) {
  const busy = new Map();
  const done = { crashes: 0, moves: 0 };
  await Promise.all(
    plan.map(async ({ at, crash, downSeconds, fault, move, to, refreshOnWrongShard }) => {
      await sleep(at * 1000);
      if (fault) simulator.addFault(fault);
      if (move?.hasAccount) {
        simulator.configure({ refreshOnWrongShard });
        simulator.moveShard(move.email, to);
        done.moves++;
      }
      if (crash) {
        busy.set(
          crash,
          Promise.resolve(busy.get(crash)).then(() => crash.crash(() => sleep(downSeconds * 1000))),
        );
        await busy.get(crash);
        done.crashes++;
      }
    }),
  );
  return done;
}

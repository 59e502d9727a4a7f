import { condition, continueAsNew, proxyActivities, setHandler, workflowInfo } from '@temporalio/workflow';
import type { TokenActivities } from '../activities/tokens.js';
import { wake, type TokensInput } from '../contract/workflows.js';
import { firstOf } from './first-of.js';
import { UNTIL_DONE } from './presets.js';
import { show } from './show.js';

const { tendTokens } = proxyActivities<TokenActivities>(UNTIL_DONE);

// In a large fleet nearly every timer replays its run from the start, so runs are kept short.
const TURNS_A_RUN = 24;
const EVENTS_A_RUN = 400;

/**
 * Refreshes one customer's grant for as long as there is one, and revokes it after a disconnect.
 * What to do is read from Postgres at each turn. All that this holds is when to look next, so no
 * message can be lost or applied twice: a signal can only bring that time forward.
 */
export async function maintainTokens({ id, wakeAt: carried }: TokensInput): Promise<void> {
  let wakeAt = carried ?? Infinity;
  const wakeWithin = (ms?: number) => {
    wakeAt = Math.min(wakeAt, Date.now() + (Number.isFinite(ms) ? Number(ms) : 0));
  };
  const runIsLong = () => workflowInfo().historyLength > EVENTS_A_RUN;

  setHandler(wake, wakeWithin);
  if (wakeAt === Infinity) wakeWithin(0);

  for (let turn = 0; turn < TURNS_A_RUN && !runIsLong(); turn++) {
    const planned = wakeAt;
    const left = planned - Date.now();
    if (left > 0 && (await condition(() => wakeAt < planned || runIsLong(), left))) continue;

    wakeAt = Infinity;
    // A disconnect must not sit behind a refresh that is backing off.
    const plan = await firstOf(
      () => tendTokens(id),
      () => condition(() => wakeAt <= Date.now()),
    );
    if (plan) show(plan);
    if (plan?.nextInMs !== undefined) wakeWithin(plan.nextInMs);
    if (wakeAt === Infinity) return;
  }
  await continueAsNew<typeof maintainTokens>({ id, wakeAt });
}

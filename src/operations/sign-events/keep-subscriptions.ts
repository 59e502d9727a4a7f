// Subscriptions are kept from Postgres by every worker, and so cost no Temporal actions.
import { setTimeout as sleep } from 'node:timers/promises';
import { DAY, SECOND } from '../../contract/time.js';
import { hashOfSettings } from '../../events/subscribe.js';
import { forgetOldNotifications } from '../../store/notifications.js';
import {
  claimSubscriptions,
  deleteEndedSubscriptions,
  enrolAllCustomers,
  enrolChannel,
  enrolNewestCustomers,
  markOutdated,
} from '../../store/subscriptions.js';
import type { Dependencies } from '../dependencies.js';
import { checkSubscription } from './check-subscription.js';

const AT_ONCE = 8;
const LOOK_EVERY_MS = SECOND;
/** A lease must outlast the calls of one check, each of which may take until its time-out. */
const CALLS_IN_A_CHECK = 8;
/** A customer that has just connected goes ahead of any backlog. */
const FIRST_IN_LINE = new Date(0);

export function startKeepingSubscriptions(deps: Dependencies): { stop: () => Promise<void> } {
  const { db, settings, log, now } = deps;
  const stopping = new AbortController();
  const { signal } = stopping;
  const checks = new Set<Promise<void>>();
  const leaseMs = CALLS_IN_A_CHECK * settings.sign.timeoutMs;

  function complain(error: unknown): void {
    log.warn(`Subscriptions to Sign's events are held up: ${(error as Error).message}`);
  }

  async function repeat(everyMs: number, work: () => Promise<void>): Promise<void> {
    while (!signal.aborted) {
      let pauseMs = everyMs;
      try {
        await work();
      } catch (error) {
        complain(error);
        pauseMs = 10 * SECOND;
      }
      await sleep(pauseMs, null, { signal }).catch(() => undefined);
    }
  }

  async function checkAllThatAreDue(): Promise<void> {
    while (!signal.aborted) {
      if (checks.size === AT_ONCE) await Promise.race(checks);
      const room = AT_ONCE - checks.size;
      const claimed = await claimSubscriptions(db, now(), room, leaseMs);
      for (const subscription of claimed) {
        const check: Promise<void> = checkSubscription(deps, subscription)
          .catch(complain)
          .finally(() => checks.delete(check));
        checks.add(check);
      }
      if (claimed.length < room) return;
    }
  }

  const loops = [
    repeat(Math.min(settings.reconcileEveryMs, DAY), () => sweep(deps, signal)),
    repeat(LOOK_EVERY_MS, () => enrolNewcomers(deps)),
    repeat(LOOK_EVERY_MS, checkAllThatAreDue),
  ];

  return {
    async stop() {
      stopping.abort();
      await Promise.all(loops);
      await Promise.all(checks);
    },
  };
}

async function enrolNewcomers({ db, settings }: Dependencies): Promise<void> {
  await enrolNewestCustomers(db, FIRST_IN_LINE);
  if (settings.embed2.credentials) await enrolChannel(db, FIRST_IN_LINE);
}

/** This reads the whole fleet, so it runs seldom. It finds customers that connected before SIGN_EVENTS was set. */
async function sweep({ db, settings, now }: Dependencies, stop: AbortSignal): Promise<void> {
  await enrolAllCustomers(db, now(), stop);
  await markOutdated(db, hashOfSettings(settings), now());
  await deleteEndedSubscriptions(db);
  await forgetOldNotifications(db);
}

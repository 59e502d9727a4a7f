import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { Webhook } from 'standardwebhooks';
import { toNetworkFailure } from '../outbound/failures.js';
import type { ProxyRules } from '../outbound/proxy-rules.js';
import { sendRequest } from '../outbound/request.js';
import type { Sql } from '../store/database.js';
import { claimDeliveries, recordDelivery } from '../store/deliveries.js';
import type { StoredEvent } from '../store/events.js';
import { viewOfEvent } from './view.js';

const AT_ONCE = 16;
const TIMEOUT_MS = 10_000;
const LOOK_EVERY_MS = 500;
const LONGEST_WAIT_MS = 3_600_000;

/**
 * Sends events as Standard Webhooks, at least once each. The retries live on the events' rows and
 * use no task queue, so a receiver that hangs holds sixteen sockets and nothing else.
 */
export function startWebhooks(
  { db, log, settings }: { db: Sql; log: Logger; settings: { proxyRules: ProxyRules } },
  { url, secret }: { url: string; secret: string },
): { stop: () => Promise<void> } {
  const signer = new Webhook(secret);
  const stopping = new AbortController();
  const sending = new Set<Promise<unknown>>();
  const complain = (error: unknown) => log.warn(`Webhooks are held up: ${(error as Error).message}`);

  /** Resolves to what went wrong, if anything did. */
  async function post(event: StoredEvent) {
    const body = JSON.stringify(viewOfEvent(event));
    const at = new Date();
    const headers = {
      'content-type': 'application/json',
      'webhook-id': event.id,
      'webhook-timestamp': String(Math.floor(at.getTime() / 1000)),
      'webhook-signature': signer.sign(event.id, at, body),
    };
    try {
      const request = { url, method: 'POST', headers, body, timeoutMs: TIMEOUT_MS } as const;
      const { status } = await sendRequest(settings.proxyRules, request);
      return status < 300 ? undefined : `HTTP_${status}`;
    } catch (error) {
      return toNetworkFailure(error).code;
    }
  }

  async function deliver(event: StoredEvent) {
    const about = { eventId: event.id, customerId: event.data.id, attempts: event.attempts };
    if (!event.deliverAt) {
      if (event.attempts > 0) log.error(about, 'Gave up on a webhook after three days');
      return;
    }
    const error = await post(event);
    const retryInMs = Math.round(
      Math.min(1000 * 2 ** event.attempts, LONGEST_WAIT_MS) * (0.8 + 0.2 * Math.random()),
    );
    await recordDelivery(db, event, error ? { error, retryInMs } : undefined);
    if (error) log.warn(about, `A webhook failed: ${error}`);
  }

  async function keepSending() {
    while (!stopping.signal.aborted) {
      const room = AT_ONCE - sending.size;
      const events = await claimDeliveries(db, room, 2 * TIMEOUT_MS).catch(complain);
      for (const event of events ?? []) {
        const sent: Promise<unknown> = deliver(event)
          .catch(complain)
          .finally(() => sending.delete(sent));
        sending.add(sent);
      }
      if (events?.length === room) await Promise.race(sending);
      else
        await sleep(events ? LOOK_EVERY_MS : 5000, null, { signal: stopping.signal }).catch(() => undefined);
    }
    await Promise.all(sending);
  }
  const running = keepSending();

  return {
    async stop() {
      stopping.abort();
      await running;
    },
  };
}

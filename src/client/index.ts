import { SignProvisionerError } from './errors.js';
import { createHttp, errorFrom, isProblem, pause, type ClientOptions } from './http.js';
import { createTokenCache, keyOf } from './token-cache.js';
import type {
  ConsentAnswer,
  Customer,
  CustomerEvent,
  History,
  NewCustomer,
  NewUser,
  Platform,
  Status,
  User,
} from './types.js';

export { SignProvisionerError, type ClientOptions };
export type * from './types.js';
export type Client = ReturnType<typeof createClient>;

/** Nothing follows these until the partner acts. */
const DEAD_ENDS: Status[] = ['failed', 'expired'];

/** On Embed 2.0 a customer is connected without passing these, which must not strand a caller that waits for one. */
const hasSkipped = ({ platform, status }: Customer, awaited: Status) =>
  platform === 'embed2' && status === 'connected' && awaited.startsWith('awaiting_');

function pathOf(id: string) {
  if (['', '.', '..'].includes(id) || !id.isWellFormed())
    throw new SignProvisionerError('invalid_request', 'id: is not a customer id');
  return `/v1/customers/${encodeURIComponent(id)}`;
}

export function createClient(options: ClientOptions) {
  const http = createHttp(options);
  const tokens = createTokenCache();
  const call = async <Reply>(...request: Parameters<typeof http.json>) =>
    (await http.json(...request)).reply as Reply;
  const get = async (id: string) => call<Customer>('GET', pathOf(id));

  async function* pages<Item>(path: string, query: { cursor?: string }) {
    for (let { cursor } = query; ;) {
      const page = await call<{ items: Item[]; nextCursor: string | null }>('GET', path, {
        query: { ...query, cursor },
      });
      yield* page.items;
      if (!page.nextCursor) return;
      cursor = page.nextCursor;
    }
  }

  async function ending<Reply>(id: string, method: string, route: string) {
    try {
      return await call<Reply>(method, pathOf(id) + route);
    } finally {
      tokens.forget(id);
    }
  }

  return {
    customers: {
      create: (body: NewCustomer) => call<Customer>('POST', '/v1/customers', { body }),
      get,
      /** `limit` is the size of a page; it goes through them all. */
      list: (
        filter: {
          status?: Status;
          platform?: Platform;
          shard?: string;
          q?: string;
          limit?: number;
          cursor?: string;
        } = {},
      ) => pages<Customer>('/v1/customers', filter),
      history: async (id: string, query: { runs?: number } = {}) =>
        call<History>('GET', `${pathOf(id)}/history`, { query }),
      activate: async (id: string) => call<Customer>('POST', `${pathOf(id)}/activation`),
      connectLink: async (id: string) =>
        call<{ url: string; expiresAt: string }>('POST', `${pathOf(id)}/connect-links`),
      consent: async (id: string, body: ConsentAnswer) =>
        call<Customer>('POST', `${pathOf(id)}/consent`, { body }),
      disconnect: (id: string) => ending<Customer>(id, 'POST', '/disconnect'),
      erase: (id: string) => ending<undefined>(id, 'DELETE', ''),

      /** Throws `stuck` if the customer fails or expires instead, and `timeout` after `timeoutMs`. */
      async waitFor(
        id: string,
        status: Status | Status[],
        { timeoutMs = 60_000, signal }: { timeoutMs?: number; signal?: AbortSignal } = {},
      ) {
        const deadline = Date.now() + timeoutMs;
        for (let wait = 100; ; wait = Math.min(wait * 1.5, 2000)) {
          const customer = await get(id);
          if ([status].flat().some((one) => one === customer.status || hasSkipped(customer, one)))
            return customer;
          const code = DEAD_ENDS.includes(customer.status) ? 'stuck' : Date.now() >= deadline && 'timeout';
          if (code)
            throw new SignProvisionerError(code, `The customer is ${customer.status}. ${customer.message}`, {
              reason: customer.reason,
            });
          await pause(Math.min(wait, deadline - Date.now()), signal);
        }
      },
    },

    tokens: {
      /** From this client's cache while it has `minTtl` seconds left, and is not about to expire. */
      get: (id: string, query: { minTtl?: number; user?: string } = {}) =>
        tokens.get(keyOf(id, query.user), query.minTtl ?? 0, () =>
          http.json('GET', `${pathOf(id)}/token`, { query }),
        ),
      refresh: (id: string, query: { user?: string } = {}) =>
        tokens.load(keyOf(id, query.user), () => http.json('POST', `${pathOf(id)}/token/refresh`, { query })),
    },

    users: {
      /** On Embed 2.0. */
      create: async (id: string, body: NewUser) => call<User>('POST', `${pathOf(id)}/users`, { body }),
    },

    events: {
      /** Every event after the one whose id is `cursor`, up to the present. */
      list: (from: { cursor?: string; limit?: number } = {}) => pages<CustomerEvent>('/v1/events', from),
      redeliver: (eventId: string) =>
        call<CustomerEvent>('POST', `/v1/events/${encodeURIComponent(eventId)}/redeliver`),
    },

    /**
     * `fetch` on the customer's `api/rest/v6/`, with no token or shard to handle. Adobe's answer is
     * returned whatever its status; only the service's own errors are thrown. `user` makes the call as
     * one of the customer's users.
     */
    async sign(id: string, path: string, { user, ...init }: RequestInit & { user?: string } = {}) {
      const prefix = `${pathOf(id)}/sign/`;
      const asUser =
        user === undefined ? '' : `${path.includes('?') ? '&' : '?'}user=${encodeURIComponent(user)}`;
      const target = prefix + path.replace(/^\/|#.*/g, '') + asUser;
      // fetch resolves `..` before sending, which would lead to another route or another customer.
      const resolve = (url: string) => new URL(url, 'http://localhost').pathname;
      if (!resolve(target).startsWith(resolve(prefix)))
        throw new SignProvisionerError('invalid_request', 'path: must stay below api/rest/v6/');

      const isRead = ['GET', 'HEAD'].includes(init.method?.toUpperCase() ?? 'GET');
      const isStream = Symbol.asyncIterator in Object(init.body);
      return http.retrying(
        async () => {
          const response = await http.request(target, { duplex: 'half', ...init });
          if (isProblem(response)) throw await errorFrom(response);
          return response;
        },
        // A write is repeated only when the service says that Adobe has not acted on it.
        {
          signal: init.signal,
          safe: ({ status, code }) =>
            isRead || (!isStream && status === 503 && code !== 'unexpected_response'),
        },
      );
    },

    health: () => call<{ status: 'ok' }>('GET', '/healthz'),
    readiness: () =>
      call<{ status: 'ready' | 'degraded'; checks: Record<string, boolean> }>('GET', '/readyz'),
  };
}

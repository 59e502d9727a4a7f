import { SignProvisionerError } from './errors.js';
import { createHttp, type ClientOptions, type JsonRequest } from './http.js';
import type { Client } from './interface.js';
import { callSign } from './sign.js';
import { cacheKey, createTokenCache } from './token-cache.js';
import type { Customer, User } from './types.js';
import { waitForStatus } from './wait-for-status.js';

export { SignProvisionerError, type Client, type ClientOptions };
export type * from './types.js';
export { verifyWebhook } from './webhooks.js';

interface Page<Item> {
  items: Item[];
  nextCursor: string | null;
}

/** The methods that call this are `async`, so that a bad id rejects their promise and is not thrown at once. */
function pathSegment(text: string, complaint: string): string {
  if (['', '.', '..'].includes(text) || !text.isWellFormed()) {
    throw new SignProvisionerError('invalid_request', complaint);
  }
  return encodeURIComponent(text);
}

const customerPath = (id: string) => `/v1/customers/${pathSegment(id, 'id: is not a customer id')}`;
const userRoute = (user: string) => `/users/${pathSegment(user, 'user: is not an email or a user id')}`;

export function createClient(options: ClientOptions): Client {
  const http = createHttp(options);
  const tokenCache = createTokenCache();

  async function call<Reply>(method: string, path: string, request?: JsonRequest): Promise<Reply> {
    const { reply } = await http.json(method, path, request);
    return reply as Reply;
  }

  async function* everyPage<Item>(path: string, query: { cursor?: string }): AsyncGenerator<Item, void> {
    let { cursor } = query;
    do {
      const page = await call<Page<Item>>('GET', path, { query: { ...query, cursor } });
      yield* page.items;
      cursor = page.nextCursor ?? undefined;
    } while (cursor);
  }

  /** A call that failed may still have taken effect, so the tokens are dropped either way. */
  async function callAndForgetTokens<Reply>(
    id: string,
    method: string,
    route: string,
    body?: object,
  ): Promise<Reply> {
    try {
      return await call<Reply>(method, customerPath(id) + route, { body });
    } finally {
      tokenCache.forget(id);
    }
  }

  const getCustomer = async (id: string) => call<Customer>('GET', customerPath(id));

  return {
    customers: {
      create: (body) => call('POST', '/v1/customers', { body }),
      get: getCustomer,
      update: (id, body) => callAndForgetTokens(id, 'PATCH', '', body),
      list: (filter = {}) => everyPage('/v1/customers', filter),
      history: async (id, query) => call('GET', `${customerPath(id)}/history`, { query }),
      activate: async (id) => call('POST', `${customerPath(id)}/activation`),
      connectLink: async (id) => call('POST', `${customerPath(id)}/connect-links`),
      consent: async (id, body) => call('POST', `${customerPath(id)}/consent`, { body }),
      disconnect: (id) => callAndForgetTokens(id, 'POST', '/disconnect'),
      erase: (id) => callAndForgetTokens(id, 'DELETE', ''),
      waitFor: (id, status, waitOptions) =>
        waitForStatus(() => getCustomer(id), [status].flat(), waitOptions),
    },

    tokens: {
      get(id, query = {}) {
        const request = () => http.json('GET', `${customerPath(id)}/token`, { query });
        return tokenCache.get(cacheKey(id, query.user), query.minTtl ?? 0, request);
      },
      refresh(id, query = {}) {
        const request = () => http.json('POST', `${customerPath(id)}/token/refresh`, { query });
        return tokenCache.load(cacheKey(id, query.user), request);
      },
    },

    users: {
      create: async (id, body) => call('POST', `${customerPath(id)}/users`, { body }),
      async *list(id, from = {}) {
        yield* everyPage<User>(`${customerPath(id)}/users`, from);
      },
      update: async (id, user, body) => callAndForgetTokens(id, 'PATCH', userRoute(user), body),
    },

    events: {
      list: (from = {}) => everyPage('/v1/events', from),
      redeliver: (eventId) => call('POST', `/v1/events/${encodeURIComponent(eventId)}/redeliver`),
    },

    sign: async (id, path, request) => callSign(http, `${customerPath(id)}/sign/`, path, request),

    health: () => call('GET', '/healthz'),
    readiness: () => call('GET', '/readyz'),
  };
}

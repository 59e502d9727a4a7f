import type { Answer } from './http.js';
import type { Token } from './types.js';

type TokenRequest = () => Promise<Answer>;

interface TokenCache {
  /** Returns the cached token if it has `minTtl` seconds left, and else loads one. */
  get: (key: string, minTtl: number, request: TokenRequest) => Promise<Token>;
  load: (key: string, request: TokenRequest) => Promise<Token>;
  /** Drops the tokens of a customer and of its users. */
  forget: (customerId: string) => void;
}

interface Entry {
  token: Token;
  /** On our clock. */
  expiresAt: number;
  /** How long before it expires the token stops being served. */
  marginMs: number;
}

const MAX_ENTRIES = 10_000;
const LONGEST_MARGIN_MS = 60_000;

/** The keys of a customer's users begin with the customer's own key. */
export function cacheKey(customerId: string, user?: string): string {
  const customerKey = JSON.stringify(customerId);
  return user === undefined ? customerKey : `${customerKey}:${user}`;
}

/** The token's life is measured on the service's clock, which may differ from ours. */
function toEntry({ reply, serverTime }: Answer, requestedAt: number): Entry {
  const token = reply as Token;
  // The Date header is rounded down to a second.
  const serverNow = Number.isNaN(serverTime) ? requestedAt : serverTime + 1000;
  const lifeMs = Date.parse(token.expiresAt) - serverNow;
  return { token, expiresAt: requestedAt + lifeMs, marginMs: Math.min(LONGEST_MARGIN_MS, lifeMs / 2) };
}

/** Keeps each token until shortly before it expires. Callers that miss together share one request. */
export function createTokenCache(): TokenCache {
  const entries = new Map<string, Promise<Entry>>();

  function storeAsNewest(key: string, entry: Promise<Entry>): void {
    entries.delete(key);
    entries.set(key, entry);
    const [oldestKey = key] = entries.keys();
    if (entries.size > MAX_ENTRIES) entries.delete(oldestKey);
  }

  async function load(key: string, request: TokenRequest): Promise<Token> {
    const requestedAt = Date.now();
    const loading = request().then((answer) => toEntry(answer, requestedAt));
    storeAsNewest(key, loading);
    try {
      return (await loading).token;
    } catch (error) {
      if (entries.get(key) === loading) entries.delete(key);
      throw error;
    }
  }

  async function get(key: string, minTtl: number, request: TokenRequest): Promise<Token> {
    const cached = entries.get(key);
    if (!cached) return load(key, request);
    const { token, expiresAt, marginMs } = await cached;
    if (expiresAt - Date.now() > Math.max(marginMs, minTtl * 1000, 0)) return token;

    // Another caller may have begun a load while we waited. It will do unless we need a certain life.
    const latest = entries.get(key);
    if (latest && latest !== cached && minTtl === 0) return (await latest).token;
    return load(key, request);
  }

  function forget(customerId: string): void {
    const customerKey = cacheKey(customerId);
    for (const key of entries.keys()) {
      if (key.startsWith(customerKey)) entries.delete(key);
    }
  }

  return { get, load, forget };
}

import type { Answer } from './http.js';
import type { Token } from './types.js';

interface Entry {
  token: Token;
  /** On our clock. */
  expiresAt: number;
  margin: number;
}

const MOST_ENTRIES = 10_000;

/** A customer's own key is how those of its users begin. */
export const keyOf = (customerId: string, user?: string) =>
  JSON.stringify(customerId) + (user === undefined ? '' : `:${user}`);

/** Keeps each token until shortly before it expires. Callers that miss together share one request. */
export function createTokenCache() {
  const entries = new Map<string, Promise<Entry>>();

  async function load(key: string, ask: () => Promise<Answer>) {
    const askedAt = Date.now();
    const loading = ask().then(({ reply, serverTime }) => {
      const token = reply as Token;
      // By the service's clock, which may not be ours. Its Date header is rounded down to a second.
      const left = Date.parse(token.expiresAt) - (serverTime + 1000 || askedAt);
      return { token, expiresAt: askedAt + left, margin: Math.min(60_000, left / 2) };
    });
    entries.delete(key);
    entries.set(key, loading);
    const [oldest = key] = entries.keys();
    if (entries.size > MOST_ENTRIES) entries.delete(oldest);
    try {
      return (await loading).token;
    } catch (error) {
      if (entries.get(key) === loading) entries.delete(key);
      throw error;
    }
  }

  async function get(key: string, minTtl: number, ask: Parameters<typeof load>[1]): Promise<Token> {
    const known = entries.get(key);
    if (!known) return load(key, ask);
    const { token, expiresAt, margin } = await known;
    if (expiresAt - Date.now() > Math.max(margin, minTtl * 1000, 0)) return token;
    const newer = entries.get(key);
    return newer && newer !== known && minTtl === 0 ? (await newer).token : load(key, ask);
  }

  function forget(customerId: string) {
    for (const key of entries.keys()) if (key.startsWith(keyOf(customerId))) entries.delete(key);
  }

  return { get, load, forget };
}

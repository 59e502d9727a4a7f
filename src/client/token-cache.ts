import type { Answer } from './http.js';
import type { Token } from './types.js';

interface Entry {
  token: Token;
  /** On our clock. */
  expiresAt: number;
  margin: number;
}

const MOST_ENTRIES = 10_000;

/** Keeps each token until shortly before it expires. Callers that miss together share one request. */
export function createTokenCache() {
  const entries = new Map<string, Promise<Entry>>();

  async function load(id: string, ask: () => Promise<Answer>) {
    const askedAt = Date.now();
    const loading = ask().then(({ reply, serverTime }) => {
      const token = reply as Token;
      // By the service's clock, which may not be ours. Its Date header is rounded down to a second.
      const left = Date.parse(token.expiresAt) - (serverTime + 1000 || askedAt);
      return { token, expiresAt: askedAt + left, margin: Math.min(60_000, left / 2) };
    });
    entries.delete(id);
    entries.set(id, loading);
    const [oldest = id] = entries.keys();
    if (entries.size > MOST_ENTRIES) entries.delete(oldest);
    try {
      return (await loading).token;
    } catch (error) {
      if (entries.get(id) === loading) entries.delete(id);
      throw error;
    }
  }

  async function get(id: string, minTtl: number, ask: Parameters<typeof load>[1]): Promise<Token> {
    const known = entries.get(id);
    if (!known) return load(id, ask);
    const { token, expiresAt, margin } = await known;
    if (expiresAt - Date.now() > Math.max(margin, minTtl * 1000, 0)) return token;
    const newer = entries.get(id);
    return newer && newer !== known && minTtl === 0 ? (await newer).token : load(id, ask);
  }

  return { get, load, forget: (id: string) => entries.delete(id) };
}

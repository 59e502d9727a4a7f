// Tokens that this process has decrypted, kept so that the next read need not fetch and decrypt them again.
//
// A kept token is never served on trust. Each read asks Postgres whether the token's stamp still stands, in a
// statement that begins after the read did. So once a disconnect has returned, no replica serves its token.
import { LRUCache } from 'lru-cache';
import type { Platform } from '../contract/platform.js';
import type { Sql } from '../store/database.js';
import { stampStands } from '../store/request-checks.js';
import type { KeepingTerms, ServedToken } from './reading.js';
import { isFresh } from './schedule.js';

const MOST_BYTES = 150_000_000;
/** What an entry takes besides its name, its token and its JSON: its objects, times, stamp and URLs. */
const BYTES_AROUND_A_TOKEN = 900;

export interface KeptToken extends ServedToken, KeepingTerms {
  platform: Platform;
  json: string;
}

/** Whose token it is. A user goes by the name that the reader gave. */
interface Holder {
  id: string;
  user: string | undefined;
}

export interface KeptTokens {
  keep(holder: Holder, token: KeptToken): void;
  /** Nothing unless a token is kept, is fresh, and is still what Postgres has. */
  confirm(holder: Holder): Promise<KeptToken | undefined>;
}

/** The id's length keeps any two holders apart, whatever their characters. */
const nameOf = ({ id, user = '' }: Holder) => `${id.length} ${id}${user}`;

/** Past `mostBytes`, the tokens that were read longest ago are dropped. */
export function createKeptTokens(db: Sql, now: () => Date, mostBytes = MOST_BYTES): KeptTokens {
  const tokens = new LRUCache<string, KeptToken>({
    maxSize: mostBytes,
    sizeCalculation: ({ token, json }, name) =>
      BYTES_AROUND_A_TOKEN + name.length + token.accessToken.length + json.length,
  });

  function isStillOfUse(kept: KeptToken): boolean {
    const time = now();
    return time.getTime() < kept.keepUntil && isFresh(kept, time);
  }

  return {
    keep(holder, token) {
      tokens.set(nameOf(holder), token);
    },

    async confirm(holder) {
      const name = nameOf(holder);
      const kept = tokens.get(name);
      if (!kept) return undefined;
      // The time is looked at last, as Postgres may be slow to answer.
      if ((await stampStands(db, kept.stamp)) && isStillOfUse(kept)) return kept;
      tokens.delete(name);
      return undefined;
    },
  };
}

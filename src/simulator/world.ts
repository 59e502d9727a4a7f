import { randomBytes } from 'node:crypto';
import type { Fault, Operation, Options } from './inputs.js';
import { type Grant, loadState, saveState } from './state.js';

export interface Call {
  operation: Operation;
  /** Null on the discovery host. */
  shard: string | null;
  /** Whose account, code or token the call carried. Of an Embed 2.0 user, the real address. */
  email?: string;
  /** Its `x-api-user` header. */
  apiUser?: string;
  /** Null while unanswered, or if the reply was dropped. */
  status: number | null;
  /** Simulator milliseconds, on arrival. */
  at: number;
  fault?: Fault['kind'];
  /** The call arrived inside a 429 wait. */
  early?: true;
  /** The size of a multipart body. */
  uploadedBytes?: number;
}

export interface Wait {
  until: number;
  seconds: number;
  omit?: 'header' | 'body';
}

/** One running simulator: its saved state, indexes into it, and what a restart forgets. */
export function createWorld({ settings, ...options }: Options) {
  const state = loadState(options.stateFile);
  const tokensOf = (grant: Grant) => [
    grant.refreshToken,
    ...grant.pastRefreshTokens,
    ...grant.accessTokens.map(({ token }) => token),
  ];
  return {
    url: '',
    closed: false,
    options,
    settings,
    state,
    accountsById: new Map(state.accounts.map((account) => [account.id, account])),
    usersByEmail: new Map(state.users.map((user) => [user.email.toLowerCase(), user])),
    grantsByToken: new Map(state.grants.flatMap((g) => tokensOf(g).map((token) => [token, g] as const))),
    embedTokens: new Map(state.embedTokens.map((one) => [one.token, one])),
    calls: [] as Call[],
    faults: [] as Fault[],
    waits: new Map<string, Wait>(),
    recentGets: new Map<string, { times: number[]; wait?: Wait }>(),
    heldReplies: new Map<string, { call: Call; send: () => void }>(),
    now: () => Date.now() + state.clockOffsetMs,
    save: () => saveState(options.stateFile, state),
  };
}
export type World = ReturnType<typeof createWorld>;

export const newId = (prefix: string) => `sim-${prefix}-${randomBytes(18).toString('base64url')}`;

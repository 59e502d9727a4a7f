import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { SimulatorError } from './inputs.js';

export interface Account {
  id: string;
  /** The id of the first admin, whose address is `email`. Both are empty until an Embed 2.0 account has one. */
  userId: string;
  email: string;
  shard: string;
  countryCode: string;
  accountType: string;
  externalId?: string;
  /** Only an Embed 2.0 account has one. */
  name?: string;
  /** The body of `POST /accounts`, with any later `PUT` over it; empty for an account made by `addAccount`. */
  request: Record<string, unknown>;
  /** Of an account that was migrated to Embed 2.0. */
  migration?: { id: string; formerRequest: Record<string, unknown> };
  createdAt: number;
}

export interface User {
  id: string;
  accountId: string;
  email: string;
  firstName: string;
  lastName: string;
  isAccountAdmin: boolean;
  termsAccepted: boolean;
  /** The real address of an Embed 2.0 user. */
  emailAlias?: string;
  phone?: string;
  title?: string;
  isPrivacyAdmin?: boolean;
  /** An inactive user takes no seat, and is given no token. */
  inactive?: boolean;
  passwordHash?: string;
  /** Names the user in the links of the activation emails. */
  activationKey?: string;
  /** Of a user in a migration to Embed 2.0, with what a rollback restores. */
  migration?: { id: string; isDone: boolean; formerEmail: string; passwordHash?: string };
}

export interface Code {
  code: string;
  email: string;
  used: boolean;
  issuedAt: number;
  redirectUri: string;
  scopes: string[];
}

export interface Grant {
  email: string;
  accountId: string;
  code: string;
  scopes: string[];
  refreshToken: string;
  pastRefreshTokens: string[];
  accessTokens: { token: string; expiresAt: number }[];
  revoked: boolean;
  /** Its user has been migrated to Embed 2.0. */
  isMigrated?: boolean;
  lastUsedAt: number;
}

/** A token of Embed 2.0: a user's, or else the technical account's. */
export interface EmbedToken {
  token: string;
  user?: { address: string; email: string };
  scopes: string[];
  expiresAt: number;
}

export interface Agreement {
  id: string;
  accountId: string;
  senderEmail: string;
  name: string;
  signatureType: string;
  participantSetsInfo: unknown[];
  status: string;
  createdDate: string;
}

export interface Webhook {
  id: string;
  name: string;
  scope: 'ACCOUNT' | 'CHANNEL';
  status: 'ACTIVE' | 'INACTIVE';
  events: string[];
  url: string;
  /** For a channel's webhook, the partner's own. */
  accountId: string;
  creatorEmail: string;
  clientId: string;
  /** Rises with each change, and is its ETag. */
  version: number;
}

export interface Notification {
  id: string;
  webhookId: string;
  payload: Record<string, unknown>;
  at: number;
  tries: number;
  delivered: boolean;
  /** Null once it is delivered or lost. */
  nextTryAt: number | null;
}

const FORMAT = 'sign-simulator/1';

/** Everything that outlives a restart. */
export interface State {
  format: typeof FORMAT;
  clockOffsetMs: number;
  accountsPlaced: Record<string, number>;
  accounts: Account[];
  users: User[];
  sessions: { id: string; email: string }[];
  codes: Code[];
  grants: Grant[];
  partnerRegistered: boolean;
  partnerId?: string;
  embedTokens: EmbedToken[];
  documents: { id: string; accountId: string }[];
  agreements: Agreement[];
  webhooks: Webhook[];
  notifications: Notification[];
}

export function loadState(file: string | undefined): State {
  if (file === undefined || !existsSync(file)) {
    return {
      format: FORMAT,
      clockOffsetMs: 0,
      accountsPlaced: {},
      accounts: [],
      users: [],
      sessions: [],
      codes: [],
      grants: [],
      partnerRegistered: false,
      embedTokens: [],
      documents: [],
      agreements: [],
      webhooks: [],
      notifications: [],
    };
  }
  const text = readFileSync(file, 'utf8');
  try {
    const state = JSON.parse(text) as Partial<State>;
    // A file from release 0.1.0 has no webhooks.
    if (state.format === FORMAT) return { webhooks: [], notifications: [], ...state } as State;
  } catch {
    // The parser's message would quote the file, tokens included.
  }
  throw new SimulatorError(`${file} is not a simulator state file. Remove it, or name another.`);
}

/** Synchronous, so that nothing a client has been told is lost to a SIGKILL. */
export function saveState(file: string | undefined, state: State): void {
  if (file === undefined) return;
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  writeFileSync(`${file}.tmp`, JSON.stringify(state), { mode: 0o600 });
  renameSync(`${file}.tmp`, file);
}

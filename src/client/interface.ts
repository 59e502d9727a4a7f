import type {
  ConnectLink,
  ConsentAnswer,
  Customer,
  CustomerChanges,
  CustomerEvent,
  History,
  NewCustomer,
  NewUser,
  Platform,
  Status,
  Token,
  User,
  UserChanges,
} from './types.js';

interface CustomerFilter {
  status?: Status;
  platform?: Platform;
  shard?: string;
  q?: string;
  /** The size of a page. The list goes through every page. */
  limit?: number;
  cursor?: string;
}

export interface WaitOptions {
  /** 60,000 by default. */
  timeoutMs?: number;
  signal?: AbortSignal;
}

export type SignRequest = RequestInit & {
  /** Makes the call as one of the customer's users. */
  user?: string;
};

export interface Client {
  customers: {
    create: (body: NewCustomer) => Promise<Customer>;
    get: (id: string) => Promise<Customer>;
    /** What is left out stays. */
    update: (id: string, changes: CustomerChanges) => Promise<Customer>;
    list: (filter?: CustomerFilter) => AsyncGenerator<Customer, void>;
    history: (id: string, query?: { runs?: number }) => Promise<History>;
    activate: (id: string) => Promise<Customer>;
    connectLink: (id: string) => Promise<ConnectLink>;
    consent: (id: string, body: ConsentAnswer) => Promise<Customer>;
    disconnect: (id: string) => Promise<Customer>;
    erase: (id: string) => Promise<undefined>;
    /** Throws `stuck` if the customer fails or expires instead, and `timeout` after `timeoutMs`. */
    waitFor: (id: string, status: Status | Status[], options?: WaitOptions) => Promise<Customer>;
  };

  tokens: {
    /** Comes from this client's cache while it has `minTtl` seconds left, and is not about to expire. */
    get: (id: string, query?: { minTtl?: number; user?: string }) => Promise<Token>;
    refresh: (id: string, query?: { user?: string }) => Promise<Token>;
  };

  users: {
    /** On Embed 2.0. */
    create: (id: string, body: NewUser) => Promise<User>;
    list: (id: string, from?: { cursor?: string; limit?: number }) => AsyncGenerator<User, void>;
    /** `user` is an email, an `address` or a `userId`. What is left out stays. */
    update: (id: string, user: string, changes: UserChanges) => Promise<User>;
  };

  events: {
    /** Every event after the one whose id is `cursor`, up to the present. */
    list: (from?: { cursor?: string; limit?: number }) => AsyncGenerator<CustomerEvent, void>;
    redeliver: (eventId: string) => Promise<CustomerEvent>;
  };

  /**
   * `fetch` on the customer's `api/rest/v6/`, with no token or shard to handle. Adobe's answer is
   * returned whatever its status; only the service's own errors are thrown.
   */
  sign: (id: string, path: string, request?: SignRequest) => Promise<Response>;

  health: () => Promise<{ status: 'ok' }>;
  readiness: () => Promise<{ status: 'ready' | 'degraded'; checks: Record<string, boolean> }>;
}

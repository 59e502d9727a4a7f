import type { Body } from './bodies.js';

export interface ApiRequest {
  /** Null on the discovery host. */
  shard: string | null;
  url: string;
  id?: string;
  bearer?: string;
  apiUser?: string;
  ifMatch?: string;
  requestId?: string;
  userAgent?: string;
  body: Body;
  /** Set by a fault: Adobe creates the account, and fails before it has applied the details. */
  failsHalfway?: boolean;
}

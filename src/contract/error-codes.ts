import { REASONS, type Reason } from './reasons.js';
import { STATUSES, type Status } from './status.js';

const OWN_CODES = [
  'invalid_request',
  'unauthorized',
  'insufficient_scope',
  'csrf',
  'route_not_found',
  'method_not_allowed',
  'body_too_large',
  'unsupported_media_type',
  'rate_limited',
  'internal_error',
  'database_unavailable',
  'temporal_unavailable',
  'wrong_workflow_id',
  'customer_not_found',
  'user_not_found',
  'event_not_found',
  'customer_conflict',
  'user_conflict',
  'user_inactive',
  'wrong_platform',
  'webhooks_off',
  'token_unavailable',
  'user_unavailable',
  'correction_unavailable',
] as const;

/** Callers branch on these, so none may change. A status or a reason is the code when it is what forbids the request. */
export type ErrorCode = (typeof OWN_CODES)[number] | Status | Reason;

export const ERROR_CODES: string[] = [...OWN_CODES, ...STATUSES, ...Object.keys(REASONS)];

import { STATUSES } from './status.js';

/** What can happen to a customer. A change of status is named after the new status. */
const CUSTOMER_EVENTS = [
  ...STATUSES,
  'reminder',
  'consent_failed',
  'user_created',
  'user_updated',
  'platform_changed',
  'events_missed',
  'erased',
] as const;

export type CustomerEventName = (typeof CUSTOMER_EVENTS)[number];

export type EventType = `customer.${CustomerEventName}` | `sign.${string}`;

/** Sign's events are not among these: their names are Adobe's, and `SIGN_EVENTS` chooses them. */
export const EVENT_TYPES: EventType[] = CUSTOMER_EVENTS.map((name) => `customer.${name}` as const);

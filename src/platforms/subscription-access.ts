import type { WebhookCaller } from '../events/subscribe.js';

/** How a platform reaches the webhook of a subscription, or when to ask again if it cannot just now. */
export type SubscriptionAccess =
  | { outcome: 'ready'; call: WebhookCaller }
  /** With no time, it is at the next routine check. */
  | { outcome: 'later'; at?: Date };

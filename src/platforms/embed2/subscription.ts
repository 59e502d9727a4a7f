import type { SubscriptionAccess } from '../subscription-access.js';
import type { Embed2Dependencies } from './dependencies.js';

/** The technical account keeps the channel's one webhook. */
export function reachChannelWebhook({
  technical,
  settings,
}: Embed2Dependencies): Promise<SubscriptionAccess> {
  const isConfigured = settings.embed2.credentials !== undefined;
  return Promise.resolve(isConfigured ? { outcome: 'ready', call: technical.call } : { outcome: 'later' });
}

// Adobe signs nothing, so the secret in this URL is all that shows a notification to be Adobe's.
import { fingerprint } from '../crypto/secrets.js';

export const NOTIFICATION_PATH = '/sign-events';

export function notificationUrl(publicUrl: string, secret: string): string {
  return `${publicUrl}${NOTIFICATION_PATH}/${secret}`;
}

/** The hash of a URL's secret. Nothing if the URL is not one of this deployment's. */
export function secretHashIn(url: string, publicUrl: string): string | undefined {
  const start = notificationUrl(publicUrl, '');
  return url.startsWith(start) ? fingerprint(url.slice(start.length)) : undefined;
}

import type { Logger } from 'pino';
import type { TransportSettings } from '../acrobat-sign/transport.js';
import type { Metrics } from './metrics.js';

/** Counts each call to Adobe, and logs it with the request id by which Adobe's support can find it. */
export function recordCallsIn(metrics: Metrics, log: Logger): TransportSettings['onCall'] {
  return (operation, accessPoint, outcome, { requestId, code }) => {
    metrics.countCall(operation, accessPoint, outcome);
    // Many refusals are routine, so whoever made the call decides whether to warn.
    const level = outcome === 'ok' ? 'debug' : 'info';
    log[level]({ operation, accessPoint, outcome, code, requestId }, 'Called Adobe');
  };
}

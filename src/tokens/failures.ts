import type { Logger } from 'pino';
import { AdobeError } from '../acrobat-sign/errors.js';
import { logLevelOf, type Cause } from '../contract/reasons.js';
import { DecryptionError } from '../crypto/keyring.js';

/** Logs a failure and gives its cause. Rethrows what is neither Adobe's nor an encryption key's. */
export function reportFailure(log: Logger, customerId: string, error: unknown): Cause {
  if (!(error instanceof AdobeError || error instanceof DecryptionError)) throw error;
  const reason = error instanceof AdobeError ? error.reason : 'token_unreadable';
  log[logLevelOf(reason)]({ customerId, reason }, error.message);
  return { reason, adobeCode: error.code };
}

/** For the `catch` of a call to Adobe that we can do without. */
export function ignoreAdobeError(error: unknown): undefined {
  if (!(error instanceof AdobeError)) throw error;
}

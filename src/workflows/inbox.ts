import { log, patched, setHandler } from '@temporalio/workflow';
import { acceptedConsent, activated, grantImported, type ConsentAnswer } from '../contract/workflows.js';

interface Consent {
  answer: ConsentAnswer;
  acceptedIn: string | undefined;
}

export interface Inbox {
  /** A consent or an imported grant shows that too. */
  isActivated: () => boolean;
  hasConsent: () => boolean;
  hasConsentOrImport: () => boolean;
  takeConsent: () => Consent | undefined;
  /** Returns whether a grant has been imported since the last call. */
  takeImport: () => boolean;
}

/** Holds signals from the first moment, because a consent can come before the step that wants it. */
export function openInbox(): Inbox {
  let isActivated = false;
  let hasImport = false;
  const consents: Consent[] = [];

  setHandler(activated, () => {
    isActivated = true;
  });
  setHandler(acceptedConsent, (answer, acceptedIn) => {
    // The activity checks the rest. This only keeps a stray signal from passing for an activation.
    const { code, error } = Object(answer) as Record<string, unknown>;
    if (typeof code !== 'string' && typeof error !== 'string') {
      log.warn('Ignored a consent signal that has neither a code nor an error');
      return;
    }
    consents.push({ answer, acceptedIn: typeof acceptedIn === 'string' ? acceptedIn : undefined });
  });
  setHandler(grantImported, () => {
    // A worker of release 0.1.0 takes this signal and does nothing, and so must a replay of its work.
    if (patched('grant-imported')) hasImport = true;
  });

  return {
    isActivated: () => isActivated || hasImport || consents.length > 0,
    hasConsent: () => consents.length > 0,
    hasConsentOrImport: () => hasImport || consents.length > 0,
    takeConsent: () => consents.shift(),
    takeImport() {
      const hadImport = hasImport;
      hasImport = false;
      return hadImport;
    },
  };
}

import { log, setHandler } from '@temporalio/workflow';
import { activated, consent, type ConsentAnswer } from '../contract/workflows.js';

export type Inbox = ReturnType<typeof openInbox>;

/** Holds signals from the first moment, because a consent can come before the step that wants it. */
export function openInbox() {
  let isActivated = false;
  const consents: ConsentAnswer[] = [];

  setHandler(activated, () => {
    isActivated = true;
  });
  setHandler(consent, (answer) => {
    // The activity checks the rest. This only keeps a stray signal from passing for an activation.
    const { code, error } = Object(answer) as Record<string, unknown>;
    if (typeof code === 'string' || typeof error === 'string') consents.push(answer);
    else log.warn('Ignored a consent signal that has neither a code nor an error');
  });

  return {
    isActivated: () => isActivated || consents.length > 0,
    hasConsent: () => consents.length > 0,
    takeConsent: () => consents.shift(),
  };
}

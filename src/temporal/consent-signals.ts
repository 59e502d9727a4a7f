// The consent signals in a run's history.
import { isDeepStrictEqual } from 'node:util';
import { defaultPayloadConverter, type Payload } from '@temporalio/common';
import { consent, type ConsentAnswer } from '../contract/workflows.js';
import type { Keyring } from '../crypto/keyring.js';
import { createPayloadCodec } from '../crypto/payload-codec.js';
import type { RunKey, Runs } from './runs.js';
import { dateOf } from './time.js';

export interface SentConsent {
  /** A partner's own client may have sent anything. */
  answer: unknown;
  /** The epoch at which our API took it. A partner's own client names none. */
  acceptedIn: string | undefined;
  sentAt: Date;
}

/** Oldest first, without those that we cannot read. Empty if the run has been deleted. */
export async function listConsentsSent(
  runs: Runs,
  keyring: Keyring,
  { workflowId, runId }: RunKey,
): Promise<SentConsent[]> {
  const history = await runs.history(workflowId, runId);
  const consents: SentConsent[] = [];
  for (const event of history?.events ?? []) {
    const signal = event.workflowExecutionSignaledEventAttributes;
    if (signal?.signalName !== consent.name) continue;
    const [answer, epoch] = await readArguments(keyring, signal.input?.payloads ?? []);
    if (answer === undefined) continue;
    const acceptedIn = typeof epoch === 'string' ? epoch : undefined;
    consents.push({ answer, acceptedIn, sentAt: dateOf(event.eventTime) });
  }
  return consents;
}

/** Returns none if they are sealed with a key that we lack, or are in a form that we cannot read. */
async function readArguments(keyring: Keyring, payloads: Payload[]): Promise<unknown[]> {
  try {
    const opened = await createPayloadCodec(keyring).decode(payloads);
    return opened.map((payload) => defaultPayloadConverter.fromPayload(payload));
  } catch {
    return [];
  }
}

/**
 * When Temporal first took the signal with this answer; nothing if the run has been deleted. A workflow
 * cannot say this itself: it sees a signal only when a worker gets to it, which may be much later.
 */
export async function findWhenConsentWasSent(
  runs: Runs,
  keyring: Keyring,
  run: RunKey,
  answer: ConsentAnswer,
): Promise<Date | undefined> {
  const consents = await listConsentsSent(runs, keyring, run);
  return consents.find((sent) => isDeepStrictEqual(sent.answer, answer))?.sentAt;
}

import { isDeepStrictEqual } from 'node:util';
import { defaultPayloadConverter } from '@temporalio/common';
import { consent, type ConsentAnswer } from '../contract/workflows.js';
import type { Keyring } from '../crypto/keyring.js';
import { createPayloadCodec } from '../crypto/payload-codec.js';
import type { Runs } from './runs.js';
import { dateOf } from './time.js';

/**
 * When Temporal first took the signal with this answer; nothing if the run has been deleted. A workflow
 * cannot say this itself: it sees a signal only when a worker gets to it, which may be much later.
 */
export async function findWhenConsentWasSent(
  runs: Runs,
  keyring: Keyring,
  { workflowId, runId }: { workflowId: string; runId: string },
  answer: ConsentAnswer,
): Promise<Date | undefined> {
  const codec = createPayloadCodec(keyring);
  const history = await runs.history(workflowId, runId);
  for (const event of history?.events ?? []) {
    const signal = event.workflowExecutionSignaledEventAttributes;
    if (signal?.signalName !== consent.name) continue;
    const [payload] = await codec.decode(signal.input?.payloads ?? []);
    const isThisAnswer = payload && isDeepStrictEqual(defaultPayloadConverter.fromPayload(payload), answer);
    if (isThisAnswer) return dateOf(event.eventTime);
  }
  return undefined;
}

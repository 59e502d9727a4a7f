import { defaultPayloadConverter, type Payload, type PayloadCodec } from '@temporalio/common';
import type { temporal } from '@temporalio/proto';
import { readConsentError } from '../../acrobat-sign/errors.js';
import { dateOf } from '../../temporal/time.js';
import type { HistoryEntry } from '../../contract/history.js';

type Event = temporal.api.history.v1.IHistoryEvent;
type Failure = temporal.api.failure.v1.IFailure | null | undefined;

const WORDS: Record<string, string> = {
  onboardCustomer: 'Onboarding started',
  onboardEmbed2: 'Onboarding on Embed 2.0 started',
  resolveEmbed2Shard: "Look up the partner's shard",
  createEmbed2Account: 'Create the account',
  createAdmin: 'Create the admin',
  connect: "Get the admin's first token",
  maintainTokens: 'Token upkeep started',
  resolveShard: "Look up the partner's shard",
  createAccount: 'Create the account',
  waitForActivation: 'Wait for activation',
  awaitConsent: 'Wait for consent',
  remind: 'Record a reminder',
  expire: 'End the wait',
  exchangeCode: 'Act on the consent',
  confirmGrant: 'Confirm whose the tokens are',
  tendTokens: 'Look after the tokens',
  activated: 'Activation reported',
  wake: 'Told that the grant has changed',
  refreshed: 'Refresh the token',
  revoked: 'Revoke the grant',
};

const iso = (time: Event['eventTime']) => dateOf(time).toISOString();

function codeOf(failure: Failure): string | undefined {
  if (!failure) return undefined;
  return (
    failure.applicationFailureInfo?.type ??
    codeOf(failure.cause) ??
    (failure.timeoutFailureInfo ? 'WORKER_TIMEOUT' : undefined)
  );
}

/** One run as a timeline. Of its payloads it gives only what it picks out, so no code or personal data gets through. */
export async function entriesOfRun(
  events: Event[],
  pending: temporal.api.workflow.v1.IPendingActivityInfo[],
  codec: PayloadCodec,
) {
  const entries: HistoryEntry[] = [];
  /** Steps and waits that have begun, by the id of the event that began them. */
  const open = new Map<string, HistoryEntry>();

  async function valueOf(payload: Payload | null | undefined): Promise<unknown> {
    try {
      const [plain] = await codec.decode(payload ? [payload] : []);
      return plain && defaultPayloadConverter.fromPayload(plain);
    } catch {
      // Its key has been retired. The step is still shown.
      return undefined;
    }
  }
  const fieldsOf = async (payloads?: { payloads?: Payload[] | null } | null) =>
    Object(await valueOf(payloads?.payloads?.[0])) as Record<string, unknown>;

  function amend(beganAt: unknown, changes: Partial<HistoryEntry>) {
    const entry = open.get(String(beganAt));
    if (entry) Object.assign(entry, changes);
  }

  for (const event of events) {
    const add = (name: string, more: Partial<HistoryEntry> = {}) => {
      const summary = Object.hasOwn(WORDS, name) ? (WORDS[name] ?? name) : name;
      const entry: HistoryEntry = {
        at: iso(event.eventTime),
        source: 'temporal',
        name,
        summary,
        state: 'done',
        ...more,
      };
      entries.push(entry);
      if (entry.state === 'pending') open.set(String(event.eventId), entry);
    };
    const {
      workflowExecutionStartedEventAttributes: started,
      workflowExecutionSignaledEventAttributes: signal,
      activityTaskScheduledEventAttributes: scheduled,
      activityTaskStartedEventAttributes: attempt,
      activityTaskCompletedEventAttributes: completed,
      activityTaskFailedEventAttributes: failed,
      activityTaskCancelRequestedEventAttributes: dropped,
      workflowExecutionFailedEventAttributes: runFailed,
    } = event;
    const timerEnded = event.timerFiredEventAttributes ?? event.timerCanceledEventAttributes;

    if (started) {
      add(
        started.workflowType?.name ?? '',
        started.continuedExecutionRunId ? { summary: 'Continued as a new run' } : {},
      );
    } else if (signal?.signalName === 'consent') {
      const { error } = await fieldsOf(signal.input);
      const refusal = typeof error === 'string' && readConsentError(error);
      add(
        'consent',
        refusal
          ? { summary: 'Consent refused', errorCode: refusal.adobeCode ?? refusal.reason }
          : { summary: 'Consent received, with code ********' },
      );
    } else if (signal) {
      add(signal.signalName ?? '');
    } else if (scheduled) {
      const retry = pending.find(({ activityId }) => activityId === scheduled.activityId);
      add(scheduled.activityType?.name ?? '', {
        state: 'pending',
        attempts: retry?.attempt ?? undefined,
        errorCode: codeOf(retry?.lastFailure),
        nextAttemptAt: retry?.nextAttemptScheduleTime ? iso(retry.nextAttemptScheduleTime) : undefined,
      });
    } else if (attempt) {
      amend(attempt.scheduledEventId, {
        attempts: attempt.attempt ?? 1,
        errorCode: codeOf(attempt.lastFailure),
      });
    } else if (completed) {
      const { did, reason } = await fieldsOf(completed.result);
      const words = WORDS[String(did)] ?? open.get(String(completed.scheduledEventId))?.summary;
      const summary = typeof reason === 'string' ? `${String(words)}: ${reason}` : words;
      amend(completed.scheduledEventId, {
        state: 'done',
        nextAttemptAt: undefined,
        ...(summary && { summary }),
      });
    } else if (failed) {
      amend(failed.scheduledEventId, { state: 'failed', errorCode: codeOf(failed.failure) });
    } else if (dropped) {
      amend(dropped.scheduledEventId, { state: 'done', summary: 'A retry was set aside for newer news' });
    } else if (event.timerStartedEventAttributes) {
      const label = await valueOf(event.userMetadata?.summary);
      if (typeof label === 'string') add(label, { state: 'pending' });
    } else if (timerEnded) {
      amend(timerEnded.startedEventId, { state: 'done' });
    } else if (runFailed) {
      add('failed', { summary: 'The run failed', state: 'failed', errorCode: codeOf(runFailed.failure) });
    } else if (event.workflowExecutionCompletedEventAttributes) {
      add('completed', { summary: 'The run ended' });
    } else if (event.workflowExecutionTerminatedEventAttributes) {
      add('terminated', { summary: 'The run was terminated' });
      for (const entry of open.values()) if (entry.state === 'pending') entry.state = 'failed';
    }
  }
  return entries;
}

import {
  Client,
  Connection,
  defaultGrpcRetryOptions,
  isGrpcServiceError,
  makeGrpcRetryInterceptor,
  ServiceError,
  WorkflowExecutionAlreadyStartedError,
  WorkflowNotFoundError,
} from '@temporalio/client';
import { NamespaceNotFoundError } from '@temporalio/common';
import type { Keyring } from '../crypto/keyring.js';
import { createPayloadCodec } from '../crypto/payload-codec.js';
import type { Platform } from '../contract/platform.js';
import type { Settings } from '../settings/settings.js';
import {
  activated,
  consent,
  ONBOARDING_QUEUE,
  onboardingId,
  TOKENS_QUEUE,
  tokensId,
  WAITS,
  wake,
  type ConsentAnswer,
} from '../contract/workflows.js';

const DEADLINE_MS = 5000;
const GRPC_NOT_FOUND = 5;

export class TemporalUnavailable extends Error {
  override name = 'TemporalUnavailable';
}

/** For onboardings alone. Token workflows hold no secret, so retiring a key cannot strand them. */
export const encryptingConverter = (keyring: Keyring) => ({
  payloadCodecs: [createPayloadCodec(keyring, WAITS)],
});

export type Workflows = ReturnType<typeof connectWorkflows>;

/** All that the service asks of Temporal. It connects when first used, so that tokens are served while Temporal is down. */
export function connectWorkflows({ namespace, ...server }: Settings['temporal'], keyring: Keyring) {
  const connection = Connection.lazy({
    ...server,
    connectTimeout: DEADLINE_MS,
    channelArgs: { 'grpc.max_reconnect_backoff_ms': 1000 },
    interceptors: [makeGrpcRetryInterceptor(defaultGrpcRetryOptions({ maxAttempts: 4 }))],
  });
  const onboardings = new Client({ connection, namespace, dataConverter: encryptingConverter(keyring) })
    .workflow;
  const tokens = new Client({ connection, namespace }).workflow;

  async function ask<T>(request: () => Promise<T>) {
    try {
      return await connection.withDeadline(Date.now() + DEADLINE_MS, request);
    } catch (error) {
      if (!(
        error instanceof ServiceError ||
        error instanceof NamespaceNotFoundError ||
        isGrpcServiceError(error)
      )) {
        throw error;
      }
      const cause = error.cause instanceof Error ? error.cause : error;
      throw new TemporalUnavailable(`Temporal is not available: ${cause.message}`, { cause });
    }
  }

  // The customer is stored before its run starts, so the id is all that the history need hold.
  const onboarding = (id: string) => ({
    workflowId: onboardingId(id),
    taskQueue: ONBOARDING_QUEUE,
    args: [{ id }],
  });

  const tokenRun = (id: string) => ({ workflowId: tokensId(id), taskQueue: TOKENS_QUEUE, args: [{ id }] });

  async function didStart(start: () => Promise<unknown>) {
    try {
      await ask(start);
      return true;
    } catch (error) {
      if (error instanceof WorkflowExecutionAlreadyStartedError) return false;
      throw error;
    }
  }

  async function signal(id: string, name: string, ...signalArgs: unknown[]) {
    await ask(() =>
      onboardings.signalWithStart('onboardCustomer', { ...onboarding(id), signal: name, signalArgs }),
    );
  }

  /** The runs that Temporal still has, newest first, and what the newest is retrying. */
  const runsOf = (workflowId: string, most = Infinity) =>
    ask(async () => {
      // The list lags, and may not have the newest run yet.
      const newest = await tokens.getHandle(workflowId).describe().catch(unlessGone);
      const runIds = new Set(newest && [newest.runId]);
      const query = `WorkflowId = "${workflowId.replace(/[\\"]/g, '\\$&')}"`;
      for await (const { runId } of tokens.list({ query })) if (runIds.add(runId).size >= most) break;
      return { runIds: [...runIds], pending: newest?.raw.pendingActivities ?? [] };
    });

  return {
    connection,
    namespace,
    ask,
    runsOf,

    /**
     * Returns false if it was running already. `replace` ends a run that is still closing after a failure.
     * Without a `platform`, `onboardCustomer` finds it out and hands over.
     */
    startOnboarding: (id: string, { platform, replace }: { platform?: Platform; replace?: boolean } = {}) =>
      didStart(() =>
        onboardings.start(platform === 'embed2' ? 'onboardEmbed2' : 'onboardCustomer', {
          ...onboarding(id),
          workflowIdConflictPolicy: replace ? 'TERMINATE_EXISTING' : 'FAIL',
        }),
      ),

    startTokens: (id: string) => didStart(() => tokens.start('maintainTokens', tokenRun(id))),

    sendActivated: (id: string) => signal(id, activated.name),

    sendConsent: (id: string, answer: ConsentAnswer) => signal(id, consent.name, answer),

    async stopOnboarding(id: string, why: string) {
      await ask(() => onboardings.getHandle(onboardingId(id)).terminate(why).catch(unlessGone));
    },

    /** A run that a partner started through Temporal has personal data in its input. */
    deleteOnboardings: (id: string) =>
      ask(async () => {
        const workflowId = onboardingId(id);
        for (const runId of (await runsOf(workflowId)).runIds) {
          await connection.workflowService
            .deleteWorkflowExecution({ namespace, workflowExecution: { workflowId, runId } })
            .catch(unlessGone);
        }
      }),

    async wakeTokens(id: string, withinMs: number) {
      await ask(() =>
        tokens.signalWithStart('maintainTokens', { ...tokenRun(id), signal: wake, signalArgs: [withinMs] }),
      );
    },

    async *listRunning() {
      const query = `ExecutionStatus = "Running" AND TaskQueue IN ("${ONBOARDING_QUEUE}", "${TOKENS_QUEUE}")`;
      const runs = tokens.list({ query, pageSize: 1000 })[Symbol.asyncIterator]();
      // One step at a time, so that each page has its own deadline.
      for (let step = await ask(() => runs.next()); !step.done; step = await ask(() => runs.next()))
        yield step.value;
    },

    /** As stored, with its payloads still encrypted. Nothing if the run is gone. */
    history: (workflowId: string, runId?: string) =>
      ask(() => tokens.getHandle(workflowId, runId).fetchHistory().catch(unlessGone)),

    async ping() {
      await ask(() => connection.workflowService.getSystemInfo({}));
    },

    close: () => connection.close(),
  };
}

function unlessGone(error: unknown): undefined {
  const code: number | undefined = isGrpcServiceError(error) ? error.code : undefined;
  if (!(error instanceof WorkflowNotFoundError) && code !== GRPC_NOT_FOUND) throw error;
}

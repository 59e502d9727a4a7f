import {
  Connection,
  defaultGrpcRetryOptions,
  isGrpcServiceError,
  makeGrpcRetryInterceptor,
  ServiceError,
  WorkflowNotFoundError,
} from '@temporalio/client';
import { NamespaceNotFoundError } from '@temporalio/common';
import type { Settings } from '../settings/settings.js';
import { clientConnectionOptions } from './connection-options.js';

const DEADLINE_MS = 5000;
const GRPC_NOT_FOUND = 5;

export class TemporalUnavailable extends Error {
  override name = 'TemporalUnavailable';
}

export interface TemporalConnection {
  connection: Connection;
  namespace: string;
  /** Makes a request under a deadline. Throws `TemporalUnavailable` if the server does not answer it. */
  ask: <Reply>(request: () => Promise<Reply>) => Promise<Reply>;
  ping: () => Promise<void>;
  close: () => Promise<void>;
}

/** Connects when first used, so that tokens are served while Temporal is down. */
export function connectToTemporal({ namespace, ...server }: Settings['temporal']): TemporalConnection {
  const connection = Connection.lazy({
    ...clientConnectionOptions(server, { 'grpc.max_reconnect_backoff_ms': 1000 }),
    connectTimeout: DEADLINE_MS,
    interceptors: [makeGrpcRetryInterceptor(defaultGrpcRetryOptions({ maxAttempts: 4 }))],
  });

  async function ask<Reply>(request: () => Promise<Reply>): Promise<Reply> {
    try {
      return await connection.withDeadline(Date.now() + DEADLINE_MS, request);
    } catch (error) {
      if (!isServerTrouble(error)) throw error;
      const cause = error.cause instanceof Error ? error.cause : error;
      throw new TemporalUnavailable(`Temporal is not available: ${cause.message}`, { cause });
    }
  }

  async function ping(): Promise<void> {
    await ask(() => connection.workflowService.describeNamespace({ namespace }));
  }

  return { connection, namespace, ask, ping, close: () => connection.close() };
}

function isServerTrouble(error: unknown): error is Error {
  return (
    error instanceof ServiceError || error instanceof NamespaceNotFoundError || isGrpcServiceError(error)
  );
}

/** For the `catch` of a request about a run that may have ended or been deleted. */
export function ignoreIfGone(error: unknown): undefined {
  const code: number | undefined = isGrpcServiceError(error) ? error.code : undefined;
  if (!(error instanceof WorkflowNotFoundError) && code !== GRPC_NOT_FOUND) throw error;
}

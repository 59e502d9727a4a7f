import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { setFlagsFromString } from 'node:v8';
import { Runtime, type LogLevel, type LogMetadata } from '@temporalio/worker';
import type { Logger } from 'pino';

let installed: Promise<string> | undefined;

/** What the native core logs, for the first failure in a row, whatever made the task fail. */
const TASK_FAILED = 'Failing workflow task';

type TaskFailureListener = (failure: { runId: string; message: string }) => void;

const taskFailureListeners = new Set<TaskFailureListener>();

/** Hears of every workflow task that fails in this process. Returns a function that ends that. */
export function onWorkflowTaskFailure(listener: TaskFailureListener): () => void {
  taskFailureListeners.add(listener);
  return () => taskFailureListeners.delete(listener);
}

/** The core prints the whole failure, which can hold payloads. Only its message is passed on. */
function announceTaskFailure({ runId, failure }: Record<string, unknown>): void {
  const message = /message: "((?:[^"\\]|\\.){0,500})/.exec(String(failure))?.[1] ?? 'See its history.';
  for (const listener of taskFailureListeners) listener({ runId: String(runId), message });
}

/** Sends the SDK's log to ours, and leaves signals to the command. It can be done once in a process. */
export async function installRuntime(log: Logger): Promise<void> {
  installed ??= install(log);
  await installed;
}

/** The native core gives its metrics only over HTTP, so it gets a port on loopback and we pass them on. */
export async function sdkMetrics(): Promise<string> {
  const reply = await fetch(`http://${String(await installed)}/metrics`).catch(() => undefined);
  return reply?.ok ? reply.text() : '';
}

/** Returns where the SDK serves its metrics. */
async function install(log: Logger): Promise<string> {
  // On a large host V8 lets a heap grow fourfold between collections, and workflows that leave the cache fill it.
  setFlagsFromString('--heap-growing-percent=50');

  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const bindAddress = `127.0.0.1:${(probe.address() as AddressInfo).port}`;
  await once(probe.close(), 'close');

  const write = (level: LogLevel, message: string, meta: LogMetadata = {}) => {
    if (message === TASK_FAILED) return announceTaskFailure(meta);
    const { workflowId, activityType, attempt, taskQueue, error, sdkComponent } = meta as Record<
      string,
      unknown
    >;
    // The SDK's INFO is its own life cycle, its core warns of what it retries, and we have logged why an activity failed.
    const isCoreWarning = level === 'WARN' && sdkComponent === 'core';
    const routine = level === 'INFO' || isCoreWarning || message === 'Activity failed';
    const ours = routine ? 'debug' : (level.toLowerCase() as Lowercase<LogLevel>);
    log[ours]({ workflowId, activityType, attempt, taskQueue, err: error }, message);
  };
  const at = (level: LogLevel) => write.bind(null, level);
  Runtime.install({
    shutdownSignals: [],
    logger: {
      log: write,
      trace: at('TRACE'),
      debug: at('TRACE'),
      info: at('INFO'),
      warn: at('WARN'),
      error: at('ERROR'),
    },
    telemetryOptions: {
      logging: { filter: { core: 'WARN', other: 'ERROR' }, forward: {} },
      metrics: { prometheus: { bindAddress } },
    },
  });
  // The port is bound when the runtime is first used, and is free only for now.
  Runtime.instance();
  return bindAddress;
}

import { Runtime, type LogLevel, type LogMetadata } from '@temporalio/worker';
import type { Logger } from 'pino';

let runtimeInstalled = false;

/** Sends the SDK's log to ours, and leaves signals to the command. It can be done once in a process. */
export function installRuntime(log: Logger) {
  if (runtimeInstalled) return;
  runtimeInstalled = true;
  const write = (level: LogLevel, message: string, meta: LogMetadata = {}) => {
    const { workflowId, activityType, attempt, taskQueue, error } = meta as Record<string, unknown>;
    // The SDK's INFO is its own life cycle, and we have logged why an activity failed.
    const routine = level === 'INFO' || message === 'Activity failed';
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
    telemetryOptions: { logging: { filter: { core: 'ERROR', other: 'ERROR' }, forward: {} } },
  });
}

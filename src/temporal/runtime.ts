import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { setFlagsFromString } from 'node:v8';
import { Runtime, type LogLevel, type LogMetadata } from '@temporalio/worker';
import type { Logger } from 'pino';

let installed: Promise<string> | undefined;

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
    telemetryOptions: {
      logging: { filter: { core: 'ERROR', other: 'ERROR' }, forward: {} },
      metrics: { prometheus: { bindAddress } },
    },
  });
  // The port is bound when the runtime is first used, and is free only for now.
  Runtime.instance();
  return bindAddress;
}

import { createLogger } from '../../src/telemetry/log.js';
import { installRuntime } from '../../src/temporal/runtime.js';

const listeners = new Set();
const log = createLogger('debug', { write: (line) => listeners.forEach((hear) => hear(line)) });

/** A test that uses the SDK's native side with no service running calls this first. */
export const prepareSdk = () => installRuntime(log);

// Temporal's SDK takes one logger in the life of a process, and a process runs many test files.
// Left to the first service, its lines would escape every later test that looks for a secret in the log.
await prepareSdk();

/** Passes on each line that the SDK logs in this process. Returns a function that ends that. */
export function onSdkLog(listener) {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

import { createLogger } from '../../src/telemetry/log.js';
import { installRuntime } from '../../src/temporal/runtime.js';

const listeners = new Set();

// Temporal's SDK takes one logger in the life of a process, and a process runs many test files.
// Left to the first service, its lines would escape every later test that looks for a secret in the log.
await installRuntime(createLogger('debug', { write: (line) => listeners.forEach((hear) => hear(line)) }));

/** Passes on each line that the SDK logs in this process. Returns a function that ends that. */
export function onSdkLog(listener) {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

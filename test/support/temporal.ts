// Temporal for tests. Test files share one server, and each has a namespace of its own on it.
import { randomUUID } from 'node:crypto';
import { startTemporal } from '../../src/local-servers/index.js';
import { TEMPORAL_OPTIONS } from './process-options.js';

export const startTestTemporal = (options) => startTemporal({ ...options, ...TEMPORAL_OPTIONS });

/** Registers an empty namespace, and returns its name. */
export async function createNamespace(connection) {
  const namespace = `test-${randomUUID()}`;
  await connection.workflowService.registerNamespace({
    namespace,
    workflowExecutionRetentionPeriod: { seconds: 86_400 },
  });
  return namespace;
}

import { Client } from '@temporalio/client';
import { until } from './stack.js';

/** A namespace whose ten Keyword attributes are all taken. Returns a client for it. */
export async function refuseSearchAttributes({ client: { connection } }) {
  const namespace = 'full';
  await connection.workflowService.registerNamespace({
    namespace,
    workflowExecutionRetentionPeriod: { seconds: 86_400 },
  });
  const searchAttributes = Object.fromEntries(Array.from({ length: 10 }, (_, n) => [`Taken${n}`, 2]));
  await until(() =>
    connection.operatorService.addSearchAttributes({ namespace, searchAttributes }).catch(() => false),
  );
  return new Client({ connection, namespace });
}

import { Client } from '@temporalio/client';
import { createNamespace } from './temporal.js';
import { until } from './wait.js';

/** A namespace whose ten Keyword attributes are all taken. Returns a client for it. */
export async function refuseSearchAttributes({ client: { connection } }) {
  const namespace = await createNamespace(connection);
  const searchAttributes = Object.fromEntries(Array.from({ length: 10 }, (_, n) => [`Taken${n}`, 2]));
  await until(() =>
    connection.operatorService.addSearchAttributes({ namespace, searchAttributes }).catch(() => false),
  );
  return new Client({ connection, namespace });
}

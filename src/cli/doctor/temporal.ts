import proto from '@temporalio/proto';
import type { Settings } from '../../settings/settings.js';
import { howToAdd, missingSearchAttributes } from '../../temporal/search-attributes.js';
import { dateOf } from '../../temporal/time.js';
import { connectWorkflows } from '../../temporal/workflows.js';
import { ONBOARDING_QUEUE, TOKENS_QUEUE } from '../../contract/workflows.js';
import { check, failed, ok, warning } from './check.js';

const { TASK_QUEUE_TYPE_WORKFLOW, TASK_QUEUE_TYPE_ACTIVITY } = proto.temporal.api.enums.v1.TaskQueueType;

/** A live worker asks at least once a minute. Temporal lists a dead one for five. */
const SILENT_MS = 90_000;

export async function* checkTemporal({ temporal, keyring }: Settings) {
  const workflows = connectWorkflows(temporal, keyring);
  const { connection, namespace, ask } = workflows;
  const reach = `Check TEMPORAL_ADDRESS and any key or TLS settings. To make the namespace: temporal operator namespace create --namespace ${namespace}`;
  try {
    const found = await check('Temporal namespace', reach, async () => {
      await ask(() => connection.workflowService.describeNamespace({ namespace }));
      return ok(`"${namespace}" is at ${temporal.address}.`);
    });
    yield found;
    if (found.result !== 'ok') return;

    yield check('search attributes', reach, async () => {
      const missing = await missingSearchAttributes(workflows);
      return missing.length === 0
        ? ok('Both are there.')
        : warning(`Missing: ${missing.join(', ')}.`, howToAdd(namespace, missing));
    });

    for (const name of [ONBOARDING_QUEUE, TOKENS_QUEUE]) {
      yield check(`pollers of ${name}`, reach, async () => {
        const counts = [TASK_QUEUE_TYPE_WORKFLOW, TASK_QUEUE_TYPE_ACTIVITY].map(async (taskQueueType) => {
          const { pollers } = await ask(() =>
            connection.workflowService.describeTaskQueue({ namespace, taskQueue: { name }, taskQueueType }),
          );
          return pollers.filter(
            ({ lastAccessTime }) => Date.now() - dateOf(lastAccessTime).getTime() < SILENT_MS,
          ).length;
        });
        const workers = Math.min(...(await Promise.all(counts)));
        return workers > 0
          ? ok(`${workers} in the last 90 seconds.`)
          : failed(
              'No worker is polling.',
              'Start "serve --role worker" with this TEMPORAL_ADDRESS and TEMPORAL_NAMESPACE.',
            );
      });
    }
  } finally {
    await workflows.close();
  }
}

import type { Payload } from '@temporalio/common';
import { payloadKeyId } from '../crypto/payload-codec.js';
import type { Runs } from './runs.js';

/** For each key id, the open workflows that could not be replayed without it. */
export async function listOpenWorkflowsByKey(runs: Runs): Promise<Map<string, string[]>> {
  const workflowsByKey = new Map<string, string[]>();
  for await (const { workflowId, runId, type } of runs.listRunning()) {
    if (type === 'maintainTokens') continue;
    const history = await runs.history(workflowId, runId);
    for (const keyId of new Set(keyIdsIn(history))) {
      const workflowIds = workflowsByKey.get(keyId) ?? [];
      workflowIds.push(workflowId);
      workflowsByKey.set(keyId, workflowIds);
    }
  }
  return workflowsByKey;
}

/** Payloads lie at many depths of a history, so all of it is walked. */
function* keyIdsIn(value: unknown): Generator<string> {
  if (typeof value !== 'object' || value === null || value instanceof Uint8Array) return;
  const keyId = 'metadata' in value && payloadKeyId(value as Payload);
  if (keyId) {
    yield keyId;
    return;
  }
  for (const inner of Object.values(value)) yield* keyIdsIn(inner);
}

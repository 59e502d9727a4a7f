import type { Payload } from '@temporalio/common';
import { payloadKeyId } from '../crypto/payload-codec.js';
import type { Workflows } from './workflows.js';

/** For each key id, the open workflows that could not be replayed without it. */
export async function openWorkflowsByKey(workflows: Workflows) {
  const byKey = new Map<string, string[]>();
  for await (const { workflowId, runId, type } of workflows.listRunning()) {
    if (type === 'maintainTokens') continue;
    for (const keyId of new Set(keyIdsIn(await workflows.history(workflowId, runId)))) {
      byKey
        .set(keyId, byKey.get(keyId) ?? [])
        .get(keyId)
        ?.push(workflowId);
    }
  }
  return byKey;
}

function* keyIdsIn(value: unknown): Generator<string> {
  if (typeof value !== 'object' || value === null || value instanceof Uint8Array) return;
  const keyId = 'metadata' in value && payloadKeyId(value as Payload);
  if (keyId) yield keyId;
  else for (const inner of Object.values(value)) yield* keyIdsIn(inner);
}

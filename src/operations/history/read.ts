import { createPayloadCodec } from '../../crypto/payload-codec.js';
import type { Dependencies } from '../dependencies.js';
import { findActions } from '../../store/actions.js';
import { findEventsOf, type StoredEvent } from '../../store/events.js';
import { TemporalUnavailable } from '../../temporal/workflows.js';
import { onboardingId, tokensId } from '../../contract/workflows.js';
import type { History, HistoryEntry } from '../../contract/history.js';
import { entriesOfRun } from './run-entries.js';

const MOST_ROWS = 500;

/**
 * A customer's timeline, with the last `runs` runs of each workflow. Events and actions are always in
 * it, so it still tells the story when Temporal has forgotten its part or cannot be reached.
 */
export async function readHistory(deps: Dependencies, id: string, runs: number): Promise<History> {
  const [events, actions] = [
    await findEventsOf(deps.db, id, MOST_ROWS),
    await findActions(deps.db, id, MOST_ROWS),
  ];
  const workflows = await Promise.all(
    [onboardingId(id), tokensId(id)].map((one) => readWorkflow(deps, one, runs)),
  ).catch((error: unknown) => {
    if (!(error instanceof TemporalUnavailable)) throw error;
    return undefined;
  });
  const steps = workflows?.flatMap(({ entries }) => entries) ?? [];

  const items: HistoryEntry[] = [
    ...actions.toReversed().map(({ action, createdAt, keyId, keyName }) => ({
      at: createdAt.toISOString(),
      source: 'action' as const,
      name: action,
      summary: `${keyName} called ${action}`,
      state: 'done' as const,
      key: { id: keyId, name: keyName },
    })),
    ...steps,
    ...events.toReversed().map(entryOfEvent),
  ];
  return {
    items: items.sort((a, b) => Date.parse(a.at) - Date.parse(b.at)),
    temporal: !workflows ? 'unavailable' : steps.length > 0 ? 'read' : 'expired',
    truncated:
      [events.length, actions.length].includes(MOST_ROWS) || Boolean(workflows?.some(({ more }) => more)),
  };
}

async function readWorkflow({ workflows, keyring }: Dependencies, workflowId: string, most: number) {
  const { runIds, pending } = await workflows.runsOf(workflowId, most + 1);
  const runs = runIds.slice(0, most).map(async (runId, index) => {
    const events = (await workflows.history(workflowId, runId))?.events ?? [];
    const entries = await entriesOfRun(events, index === 0 ? pending : [], createPayloadCodec(keyring));
    return entries.map((entry) => ({ ...entry, workflowId, runId }));
  });
  return { entries: (await Promise.all(runs)).toReversed().flat(), more: runIds.length > most };
}

function entryOfEvent({ type, createdAt, data: { status, reason, day, userId } }: StoredEvent): HistoryEntry {
  const became = status ? `Became ${status}${reason ? ` (${reason})` : ''}` : 'Erased';
  const summary = day ? `Reminder for day ${day}` : userId ? `Added the user ${userId}` : became;
  return { at: createdAt.toISOString(), source: 'event', name: type, summary, state: 'done' };
}

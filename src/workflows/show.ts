import { upsertSearchAttributes, workflowInfo } from '@temporalio/workflow';
import type { Status } from '../contract/status.js';
import { SEARCH_ATTRIBUTES } from '../contract/workflows.js';

export interface Shown {
  status: Status | null;
  shard: string | null;
  /** Whether the namespace has our search attributes. Setting one that it lacks would stall the run. */
  searchable: boolean;
}

/** Puts what changed into the search attributes, and passes the state on. */
export function show<State extends Shown>(state: State) {
  const shown = workflowInfo().typedSearchAttributes;
  const changes = (['status', 'shard'] as const)
    .map((field) => ({ key: SEARCH_ATTRIBUTES[field], value: state[field] }))
    .filter(({ key, value }) => value !== null && value !== shown.get(key));
  if (state.searchable && changes.length > 0) upsertSearchAttributes(changes);
  return state;
}

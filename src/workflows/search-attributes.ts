import { upsertSearchAttributes, workflowInfo } from '@temporalio/workflow';
import type { SearchableState } from '../contract/activities.js';
import { SEARCH_ATTRIBUTES } from '../contract/workflows.js';

/** Puts what has changed into the search attributes, and returns the state as it came. */
export function publishSearchAttributes<State extends SearchableState>(state: State): State {
  const published = workflowInfo().typedSearchAttributes;
  const changes = (['status', 'shard'] as const)
    .map((field) => ({ key: SEARCH_ATTRIBUTES[field], value: state[field] }))
    .filter(({ key, value }) => value !== null && value !== published.get(key));
  if (state.searchable && changes.length > 0) upsertSearchAttributes(changes);
  return state;
}

import type { EventView } from '../contract/views.js';
import type { StoredEvent } from '../store/events.js';

/** An event as the feed and the webhooks give it. */
export function viewOfEvent({ id, type, createdAt, data }: StoredEvent): EventView {
  return { id, type, timestamp: createdAt.toISOString(), data };
}

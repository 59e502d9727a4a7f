import { measureRefreshes } from '../store/fleet.js';
import type { Dependencies } from './dependencies.js';
import { after, KEEP_ALIVE } from '../tokens/schedule.js';

export function refreshHealth({ db, now, settings: { idleAfterMs } }: Dependencies) {
  const idleSince = Number.isFinite(idleAfterMs) ? after(now(), -idleAfterMs) : null;
  return measureRefreshes(db, now(), idleSince, KEEP_ALIVE);
}

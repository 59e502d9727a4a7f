import { shardOf } from '../acrobat-sign/hosts.js';
import { DAY } from '../contract/time.js';
import type { Place } from '../customers/transitions.js';

/** Adobe lists a look-up after each token among bad practices. A sign of a move, or a caller, brings one forward. */
export const LOCATE_EVERY = DAY;

export function placeOf(found: { apiAccessPoint: string; webAccessPoint?: string | null }): Place {
  const { apiAccessPoint, webAccessPoint = null } = found;
  return { apiAccessPoint, webAccessPoint, shard: shardOf(apiAccessPoint) };
}

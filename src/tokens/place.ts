import { shardOf } from '../acrobat-sign/hosts.js';
import { SECOND } from '../contract/time.js';
import type { Place } from '../customers/transitions.js';

/** Adobe allows three identical GETs a minute. */
export const LOCATE_AT_MOST_EVERY = 20 * SECOND;

export function placeOf(found: { apiAccessPoint: string; webAccessPoint?: string | null }): Place {
  const { apiAccessPoint, webAccessPoint = null } = found;
  return { apiAccessPoint, webAccessPoint, shard: shardOf(apiAccessPoint) };
}

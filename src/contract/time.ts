export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

export function addMs(time: Date, ms: number): Date {
  return new Date(time.getTime() + ms);
}

/** Negative if `to` comes first. */
export function msBetween(from: Date, to: Date): number {
  return to.getTime() - from.getTime();
}

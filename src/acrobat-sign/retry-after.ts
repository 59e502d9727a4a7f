const LONGEST_WAIT_SECONDS = 24 * 3600;

/**
 * How long Adobe asks us to wait, or undefined if it does not say. It may say so in the `Retry-After` header,
 * as seconds or a date, or in the body's `retryAfter`. The longer of the two counts.
 */
export function retryAfterMs(header: string | undefined, secondsInBody = 0): number | undefined {
  const seconds = Math.max(secondsInHeader(header ?? ''), secondsInBody);
  return seconds > 0 ? Math.min(seconds, LONGEST_WAIT_SECONDS) * 1000 : undefined;
}

function secondsInHeader(header: string): number {
  if (!Number.isNaN(Number(header))) return Number(header);
  const date = Date.parse(header);
  return Number.isNaN(date) ? 0 : (date - Date.now()) / 1000;
}

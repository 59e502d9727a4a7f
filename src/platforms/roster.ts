import { setTimeout as sleep } from 'node:timers/promises';
import type { SignClient } from '../acrobat-sign/client.js';
import { AdobeError, isAdobeError } from '../acrobat-sign/errors.js';
import type { ListedUser } from '../acrobat-sign/roster.js';
import { MINUTE, SECOND } from '../contract/time.js';

const LONGEST_THROTTLE_WAIT_MS = 2 * MINUTE;
const WAIT_IF_ADOBE_NAMES_NONE_MS = 30 * SECOND;
const MOST_THROTTLE_WAITS = 3;

/** For a command that makes many calls. Starting again from the first would only meet the same limit. */
export async function waitingOutThrottles<Reply>(call: () => Promise<Reply>): Promise<Reply> {
  for (let waits = 0; ; waits++) {
    try {
      return await call();
    } catch (error) {
      if (!isAdobeError(error, 'adobe_throttled')) throw error;
      const waitMs = error.facts.retryAfterMs ?? WAIT_IF_ADOBE_NAMES_NONE_MS;
      if (waits === MOST_THROTTLE_WAITS || waitMs > LONGEST_THROTTLE_WAIT_MS) throw error;
      await sleep(waitMs);
    }
  }
}

/** Every user of the account whose admin's token this is, on either platform. */
export async function listUsersAtAdobe(
  sign: SignClient,
  { apiAccessPoint, accessToken }: { apiAccessPoint: string; accessToken: string },
): Promise<ListedUser[]> {
  const usersById = new Map<string, ListedUser>();
  const cursorsUsed = new Set<string>();
  let cursor = '';
  do {
    if (cursorsUsed.has(cursor)) {
      throw new AdobeError('adobe_unavailable', 'BAD_REPLY', "Adobe's list of users goes round in a circle.");
    }
    cursorsUsed.add(cursor);
    const page = await waitingOutThrottles(() => sign.listUsers(apiAccessPoint, accessToken, cursor));
    for (const user of page.users) usersById.set(user.id, user);
    cursor = page.nextCursor;
  } while (cursor);
  return [...usersById.values()];
}

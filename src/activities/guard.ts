import { ApplicationFailure, Context } from '@temporalio/activity';
import type { Logger } from 'pino';
import { AdobeError } from '../acrobat-sign/errors.js';
import { DatabaseUnavailable } from '../store/database.js';
import { TemporalUnavailable } from '../temporal/workflows.js';

const HEARTBEAT_EVERY_MS = 2000;

type Activities = Record<string, (...args: never[]) => Promise<unknown>>;

/**
 * Makes each activity heartbeat, and fail only in words that we wrote. Failures are stored
 * unencrypted so that operators can read them; nothing else may get into one.
 */
export function guarded<All extends Activities>(log: Logger, activities: All) {
  const guard =
    (activity: Activities[string]) =>
    async (...args: never[]) => {
      const context = Context.current();
      const beat = context.info.isLocal
        ? undefined
        : setInterval(() => context.heartbeat(), HEARTBEAT_EVERY_MS);
      try {
        return await activity(...args);
      } catch (error) {
        throw toFailure(error, log);
      } finally {
        clearInterval(beat);
      }
    };
  return Object.fromEntries(
    Object.entries(activities).map(([name, activity]) => [name, guard(activity)]),
  ) as All;
}

function toFailure(error: unknown, log: Logger) {
  if (error instanceof ApplicationFailure) return error;
  if (error instanceof AdobeError) {
    const { retryAfterMs } = error.facts;
    // The jitter keeps all who waited from calling in the same instant.
    const nextRetryDelay = retryAfterMs && Math.ceil(retryAfterMs + 1000 * Math.random());
    return ApplicationFailure.create({ type: error.code, message: error.message, nextRetryDelay });
  }
  if (error instanceof DatabaseUnavailable || error instanceof TemporalUnavailable) {
    log.warn(error.message);
    return ApplicationFailure.create({ type: error.name, message: 'See the log.', nextRetryDelay: 3000 });
  }
  log.error({ err: error }, 'An activity met an unexpected error');
  return ApplicationFailure.create({ type: 'UnexpectedError', message: "See the worker's log." });
}

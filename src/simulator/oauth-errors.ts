import { oauthError, type Refusal, restError } from './answers.js';
import type { World } from './world.js';

function inChosenShape({ settings }: World, status: number, code: string, message: string): Refusal {
  const refuse = settings.oauthErrorShape === 'error' ? oauthError : restError;
  return refuse(status, code, message);
}

/** An error of the code exchange or a refresh, in the shape and with the status that the switches choose. */
export function tokenError(world: World, code: string, message: string): Refusal {
  const { oauthErrorStatus } = world.settings;
  const usualStatus = code === 'invalid_client' ? 401 : 400;
  return inChosenShape(world, oauthErrorStatus === 'mixed' ? usualStatus : oauthErrorStatus, code, message);
}

export function deadGrantError(world: World): Refusal {
  const code = world.settings.deadGrantAnswer;
  // Users report this answer with a 401 only, and with words that say nothing of the token.
  if (code === 'invalid_request') return inChosenShape(world, 401, code, 'Invalid request.');
  return tokenError(world, code, 'The refresh token is unknown, expired or revoked.');
}

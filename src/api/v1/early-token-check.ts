import type { FastifyRequest } from 'fastify';
import type { Dependencies } from '../../operations/dependencies.js';
import { checkKeptToken, type KeptTokenCheck } from '../../operations/tokens.js';

declare module 'fastify' {
  interface FastifyRequest {
    earlyTokenCheck?: KeptTokenCheck;
  }
}

/**
 * Asks about the token that is kept for the customer in the path, while the request's key is being checked.
 * The two then cost one statement. It changes nothing, and only a request that is let in sees the answer.
 */
export function beginTokenCheck(deps: Dependencies, request: FastifyRequest, user?: string): void {
  const { id } = request.params as { id: string };
  request.earlyTokenCheck = checkKeptToken(deps, id, user);
  // Nobody waits for it if the request is refused.
  request.earlyTokenCheck.catch(() => undefined);
}

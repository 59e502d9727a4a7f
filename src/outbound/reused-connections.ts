/** Tells which failures came on a kept-alive connection. undici says so only through its diagnostics channels. */
import { subscribe } from 'node:diagnostics_channel';

const CONNECTION_LOST = ['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE'];

const usedSockets = new WeakSet<object>();
const requestsOnUsedSockets = new WeakSet<object>();
const errorsOnUsedSockets = new WeakSet<object>();

subscribe('undici:client:sendHeaders', (message) => {
  const { request, socket } = message as { request: object; socket: object };
  if (usedSockets.has(socket)) requestsOnUsedSockets.add(request);
  else usedSockets.add(socket);
});

subscribe('undici:request:error', (message) => {
  const { request, error } = message as { request: object; error: unknown };
  if (requestsOnUsedSockets.has(request) && error instanceof Error) errorsOnUsedSockets.add(error);
});

/** A server may close an idle connection just as we send on it. A new connection would have worked. */
export function isLostIdleConnection(error: NodeJS.ErrnoException): boolean {
  return errorsOnUsedSockets.has(error) && CONNECTION_LOST.includes(error.code ?? '');
}

/**
 * The SDK retries a failed call from a timer. If the connection has closed by then, grpc-js throws inside that
 * timer, where nothing can catch it, and the process dies. So once the connection is closed, each attempt is
 * answered here as cancelled.
 */
import { Metadata, status, type Interceptor, type NextCall } from '@grpc/grpc-js';
import { defaultGrpcRetryOptions, makeGrpcRetryInterceptor } from '@temporalio/client';

type Attempt = ReturnType<NextCall>;

const MAX_ATTEMPTS = 4;

const doNothing = () => undefined;

const CANCELLED_ATTEMPT: Attempt = {
  start(_metadata, listener) {
    // grpc-js reports a call that got no reply as a null message, and then its status.
    listener?.onReceiveMessage?.(null);
    listener?.onReceiveStatus?.({
      code: status.CANCELLED,
      details: 'The connection is closed.',
      metadata: new Metadata(),
    });
  },
  sendMessage: doNothing,
  sendMessageWithContext: doNothing,
  startRead: doNothing,
  halfClose: doNothing,
  cancelWithStatus: doNothing,
  getPeer: () => 'unknown',
  getAuthContext: () => null,
};

export function retryUntilClosed(isClosed: () => boolean): Interceptor {
  const withRetries = makeGrpcRetryInterceptor(defaultGrpcRetryOptions({ maxAttempts: MAX_ATTEMPTS }));
  return (callOptions, makeAttempt) =>
    withRetries(callOptions, (options) => (isClosed() ? CANCELLED_ATTEMPT : makeAttempt(options)));
}

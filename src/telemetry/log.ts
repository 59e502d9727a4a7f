import { asyncLocalStorage } from '@temporalio/activity';
import { pino, type DestinationStream, type Logger } from 'pino';

export function createLogger(level: string, destination?: DestinationStream): Logger {
  return pino(
    {
      level,
      timestamp: pino.stdTimeFunctions.isoTime,
      mixin() {
        const workflowId = asyncLocalStorage.getStore()?.info.workflowExecution?.workflowId;
        return workflowId
          ? { workflowId, customerId: /^(?:onboarding|tokens)\/(.+)/.exec(workflowId)?.[1] }
          : {};
      },
      formatters: { level: (label) => ({ level: label }) },
      serializers: {
        // An error's other fields can hold a row, a request or a reply.
        err: (error: unknown) =>
          error instanceof Error
            ? { type: error.name, message: error.message, stack: error.stack }
            : undefined,
      },
    },
    destination,
  );
}

import { isGrpcServiceError } from '@temporalio/client';
import proto from '@temporalio/proto';
import type { Logger } from 'pino';
import { SEARCH_ATTRIBUTES } from '../workflows/definitions.js';
import type { Workflows } from './workflows.js';

const { INDEXED_VALUE_TYPE_KEYWORD: KEYWORD } = proto.temporal.api.enums.v1.IndexedValueType;
const GRPC = {
  invalidArgument: 3,
  alreadyExists: 6,
  permissionDenied: 7,
  unimplemented: 12,
  unauthenticated: 16,
};

const codeOf = (error: unknown): number => (isGrpcServiceError(error) ? error.code : 0);

/** Adds our search attributes where we may. Returns whether the namespace has them. */
export async function registerSearchAttributes({ connection, namespace, ask }: Workflows, log: Logger) {
  const missing: string[] = [];
  for (const { name } of Object.values(SEARCH_ATTRIBUTES)) {
    const add = () =>
      connection.operatorService.addSearchAttributes({ namespace, searchAttributes: { [name]: KEYWORD } });
    // Temporal Cloud lets a client neither add nor list them, but does let it search.
    const search = () =>
      connection.workflowService.countWorkflowExecutions({ namespace, query: `${name} = "x"` });
    if (!(await ask(async () => (await isAccepted(add)) || isAccepted(search)))) missing.push(name);
  }
  if (missing.length > 0) {
    const flags = missing.map((name) => `--name ${name} --type Keyword`).join(' ');
    log.warn(
      `Running without search attributes, which this connection may not add. To filter runs by status and shard, add the Keyword attributes ${missing.join(' and ')} to the namespace (on Temporal Cloud, in its settings; else: temporal operator search-attribute create --namespace ${namespace} ${flags}), then restart.`,
    );
  }
  return missing.length === 0;
}

async function isAccepted(request: () => Promise<unknown>) {
  try {
    await request();
    return true;
  } catch (error) {
    if (!Object.values(GRPC).includes(codeOf(error))) throw error;
    return codeOf(error) === GRPC.alreadyExists;
  }
}

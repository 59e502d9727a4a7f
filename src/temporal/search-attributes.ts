import { isGrpcServiceError } from '@temporalio/client';
import proto from '@temporalio/proto';
import type { Logger } from 'pino';
import { SEARCH_ATTRIBUTES } from '../contract/workflows.js';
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

/** Temporal Cloud lets a client neither add nor list search attributes, but does let it search. */
export async function missingSearchAttributes({ connection, namespace, ask }: Workflows) {
  const missing: string[] = [];
  for (const { name } of Object.values(SEARCH_ATTRIBUTES)) {
    const search = () =>
      connection.workflowService.countWorkflowExecutions({ namespace, query: `${name} = "-"` });
    if (!(await ask(() => isAccepted(search)))) missing.push(name);
  }
  return missing;
}

export function howToAdd(namespace: string, names: string[]) {
  const flags = names.map((name) => `--name ${name} --type Keyword`).join(' ');
  return `Add them as Keyword attributes (on Temporal Cloud, in the namespace's settings; else: temporal operator search-attribute create --namespace ${namespace} ${flags}), then restart the workers.`;
}

/** Adds our search attributes where we may. Returns whether the namespace has them. */
export async function registerSearchAttributes(workflows: Workflows, log: Logger) {
  const { connection, namespace, ask } = workflows;
  const refused: string[] = [];
  for (const { name } of Object.values(SEARCH_ATTRIBUTES)) {
    const add = () =>
      connection.operatorService.addSearchAttributes({ namespace, searchAttributes: { [name]: KEYWORD } });
    if (!(await ask(() => isAccepted(add)))) refused.push(name);
  }
  const missing = refused.length > 0 ? await missingSearchAttributes(workflows) : [];
  if (missing.length > 0)
    log.warn(
      `Running without the search attributes ${missing.join(' and ')}. ${howToAdd(namespace, missing)}`,
    );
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

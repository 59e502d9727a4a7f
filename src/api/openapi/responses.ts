import { PROBLEM_KINDS, problemDocument } from '../http/problems.js';
import { RESPONSE_EXAMPLES, SCHEMA_EXAMPLES } from './examples.js';
import { nameIn, operationsOf, refTo, type Document, type Response } from './json-schema.js';

/** What @fastify/swagger writes when a route gives no description. */
const NO_DESCRIPTION = 'Default Response';

const RETRY_AFTER = { description: 'How many seconds to wait.', schema: { type: 'integer' } };

/** Gives each response an example, and the description of its schema if it has none of its own. */
export function completeResponses(document: Document): void {
  for (const { operationId, responses } of operationsOf(document)) {
    for (const [status, response] of Object.entries(responses)) {
      completeResponse(document, operationId, Number(status), response);
    }
  }
}

function completeResponse(
  { components }: Document,
  operationId: string,
  status: number,
  response: Response,
): void {
  for (const media of Object.values(response.content ?? {})) {
    const name = nameIn(media.schema);
    if (name === undefined) continue;
    media.schema = refTo(name);
    media.example = RESPONSE_EXAMPLES[`${operationId} ${status}`] ?? exampleOf(name, status);

    if (response.description === NO_DESCRIPTION) {
      response.description = components.schemas[name]?.description ?? NO_DESCRIPTION;
    }
    if (name === 'Problem' && status === 503) response.headers = { 'Retry-After': RETRY_AFTER };
  }
}

function exampleOf(schemaName: string, status: number): object | undefined {
  if (schemaName !== 'Problem') return SCHEMA_EXAMPLES[schemaName];
  const kind = PROBLEM_KINDS[status];
  return kind && problemDocument(status, kind.exampleCode, kind.meaning);
}

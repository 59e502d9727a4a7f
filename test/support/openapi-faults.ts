// What makes an OpenAPI document hard for a generator, or for a person. It shares no code with what writes the document.
import { z } from 'zod';

/** Each schema that lies within `schema`, with its place. */
function* partsOf(place, schema) {
  const parts = [
    ...Object.entries(schema.properties ?? {}).map(([name, part]) => [`${place}.${name}`, part]),
    ...[schema.items ?? [], schema.anyOf ?? [], schema.oneOf ?? [], schema.allOf ?? []]
      .flat()
      .map((part) => [place, part]),
  ];
  for (const [where, part] of parts) {
    yield [where, part];
    yield* partsOf(where, part);
  }
}

function* namingFaults(place, schema) {
  if (schema.properties || schema.enum) yield `${place}: has no name`;
}

function* schemaFaults(document) {
  const text = JSON.stringify(document);
  for (const [name, schema] of Object.entries(document.components.schemas)) {
    if (name.endsWith('Input')) yield `${name}: is a twin`;
    if (!text.includes(`"#/components/schemas/${name}"`)) yield `${name}: is not used`;
    if (name !== 'Status' && schema.enum?.includes('awaiting_consent')) yield `${name}: repeats the statuses`;
    for (const [place, part] of partsOf(name, schema)) {
      yield* namingFaults(place, part);
      if (place.endsWith('.reason') && part.type && part.type !== 'null') yield `${place}: is not a Reason`;
    }
  }
}

function resolve(document, schema) {
  return schema.$ref ? document.components.schemas[schema.$ref.split('/').at(-1)] : schema;
}

function validatorOf(document, schema) {
  const whole = JSON.stringify({ ...schema, $defs: document.components.schemas });
  return z.fromJSONSchema(JSON.parse(whole.replaceAll('#/components/schemas/', '#/$defs/')));
}

function* responseFaults(document, place, { description, content = {} }) {
  if (!description || description === 'Default Response') yield `${place}: has no description`;
  for (const { schema, example } of Object.values(content)) {
    yield* namingFaults(place, schema);
    const validator = validatorOf(document, schema);
    if (example === undefined) yield `${place}: has no example`;
    else if (!validator.safeParse(example).success) yield `${place}: has an example that its schema refuses`;
    else if (!validator.safeParse({ ...example, addedLater: 1 }).success)
      yield `${place}: refuses a new field`;
  }
}

function* cursorFaults(document, route, { parameters = [], responses }) {
  const page = resolve(document, responses[200]?.content?.['application/json']?.schema ?? {});
  const next = page.properties?.nextCursor;
  if (!next) return;
  const cursor = parameters.find(({ name }) => name === 'cursor')?.schema ?? {};
  const isSameType = [next.type].flat().includes(cursor.type) && cursor.format === next.format;
  if (!cursor.type || !isSameType) yield `${route}: cannot take its nextCursor as its cursor`;
}

function* operationFaults(document, route, operation) {
  const { parameters = [], requestBody, responses } = operation;
  for (const key of ['operationId', 'summary', 'tags'])
    if (!operation[key]?.length) yield `${route}: has no ${key}`;
  for (const { name, schema } of parameters) yield* namingFaults(`${route} ${name}`, schema);
  for (const { schema } of Object.values(requestBody?.content ?? {}))
    yield* namingFaults(`${route} body`, schema);
  for (const [status, response] of Object.entries(responses)) {
    yield* responseFaults(document, `${route} ${status}`, response);
  }
  yield* cursorFaults(document, route, operation);
}

export function openApiFaults(document) {
  const operations = Object.entries({ ...document.paths, ...document.webhooks }).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => [`${method.toUpperCase()} ${path}`, operation]),
  );
  return [
    ...schemaFaults(document),
    ...operations.flatMap(([route, operation]) => [...operationFaults(document, route, operation)]),
  ];
}

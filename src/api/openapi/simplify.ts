// zod writes down some rules that are true, but that make generators write worse code. The service still checks them.
import type { Schema } from './json-schema.js';

export type Direction = 'request' | 'response';

const saysOnly = (keyword: keyof Schema, schemas: Schema[] | undefined) =>
  schemas?.every((schema) => Object.keys(schema).join() === keyword);

/** Simplifies one level of a schema, and leaves the schemas within it as they are. */
export function simplify(original: Schema, direction: Direction): Schema {
  const schema = { ...original };

  // A client that was generated today must accept the fields that a later release adds.
  if (direction === 'response' && schema.additionalProperties === false) delete schema.additionalProperties;

  // The format says the same, without 300 characters of regular expression.
  if (schema.format === 'date-time') delete schema.pattern;

  // These are JavaScript's limits, which do not fit the 32-bit integers of other languages.
  if (schema.minimum === Number.MIN_SAFE_INTEGER) delete schema.minimum;
  if (schema.maximum === Number.MAX_SAFE_INTEGER) delete schema.maximum;

  // Generators read `allOf` as inheritance, even on a string.
  if (saysOnly('pattern', schema.allOf)) {
    schema.pattern = schema.allOf?.[0]?.pattern;
    delete schema.allOf;
  }

  // They read a choice of required fields as a union of objects with no fields.
  if (saysOnly('required', schema.oneOf)) delete schema.oneOf;
  if (saysOnly('required', schema.anyOf)) delete schema.anyOf;

  return schema;
}

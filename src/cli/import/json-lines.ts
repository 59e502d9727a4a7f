import type { RawRow } from './fields.js';

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** A blank line or a comment. */
const isAside = (line: string) => /^\s*(#|\/\/|```|$)/.test(line);

export const isJsonLines = (text: string) =>
  /^\s*\{/.test(text.split('\n', 1000).find((line) => !isAside(line)) ?? '');

/** One object a line, flat or shaped like the body of `POST /v1/customers`. */
export function readJsonLines(text: string) {
  return text.split('\n').flatMap((source, index): RawRow[] => {
    if (isAside(source)) return [];
    const line = index + 1;
    const object = parse(source.trim());
    if (!isObject(object)) return [{ line, cells: [], problem: 'is not a JSON object on one line' }];

    const entries = Object.entries(object).flatMap((entry) =>
      /^admin$/i.test(entry[0]) && isObject(entry[1]) ? Object.entries(entry[1]) : [entry],
    );
    // JSON.parse has already rounded a number this large.
    const rounded = entries.find(
      ([, value]) => typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER,
    );
    const cells = entries.map(([name, value]): [string, string] => [name, asText(value)]);
    return [
      {
        line,
        cells,
        ...(rounded && { problem: `${rounded[0]}: is too large for a JSON number; write it as a string` }),
      },
    ];
  });
}

function asText(value: unknown) {
  if (typeof value === 'string') return value;
  // No field takes a control character, so a list or an object is refused in one that we read.
  return value === null ? '' : typeof value === 'object' ? '\0' : JSON.stringify(value);
}

function parse(source: string): unknown {
  try {
    return JSON.parse(source);
  } catch {
    return undefined;
  }
}

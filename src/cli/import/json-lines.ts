import { fieldOf, quoteHeading, type RawFile, type RawRow } from './fields.js';

const LINES_TO_SNIFF = 1000;

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

const isBlankOrComment = (line: string) => /^\s*(?:#|\/\/|```|$)/.test(line);

export function isJsonLines(text: string): boolean {
  const firstLine = text.split('\n', LINES_TO_SNIFF).find((line) => !isBlankOrComment(line)) ?? '';
  return firstLine.trimStart().startsWith('{');
}

/** One object a line, flat or shaped like the body of `POST /v1/customers`. */
export function readJsonLines(text: string): RawFile {
  const rows = text
    .split('\n')
    .flatMap((source, index) => (isBlankOrComment(source) ? [] : [readLine(source, index + 1)]));
  const headings = rows.flatMap(({ cells }) => cells.map(([heading]) => heading.trim()));
  return { headings, rows };
}

function readLine(source: string, line: number): RawRow {
  const object = parseOrUndefined(source.trim());
  if (!isObject(object)) return { line, cells: [], problem: 'is not a JSON object on one line' };

  const entries = flattenAdmin(object);
  const row: RawRow = { line, cells: entries.map(([key, value]) => [key, asCell(value)]) };
  const [roundedKey] = entries.find(([, value]) => wasRoundedByParsing(value)) ?? [];
  if (roundedKey !== undefined) {
    const name = fieldOf(roundedKey) ?? quoteHeading(roundedKey);
    row.problem = `${name}: is too large for a JSON number; write it as a string`;
  }
  return row;
}

function flattenAdmin(object: Record<string, unknown>): [string, unknown][] {
  return Object.entries(object).flatMap(([key, value]): [string, unknown][] =>
    key.toLowerCase() === 'admin' && isObject(value) ? Object.entries(value) : [[key, value]],
  );
}

const wasRoundedByParsing = (value: unknown) =>
  typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER;

function asCell(value: unknown): string {
  if (typeof value === 'string') return value;
  if (value === null) return '';
  // No field takes a control character, so a list or an object is refused in any field that we read.
  if (typeof value === 'object') return '\0';
  return JSON.stringify(value);
}

function parseOrUndefined(source: string): unknown {
  try {
    return JSON.parse(source);
  } catch {
    return undefined;
  }
}

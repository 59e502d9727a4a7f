import { CsvError, parse } from 'csv-parse/sync';
import { fieldOf, type RawRow } from './fields.js';

const SEPARATORS = [',', ';', '\t', '|'];
const HEADER_WITHIN = 50;

const isHeader = (cells: string[]) =>
  (['id', 'email'] as const).every((field) => cells.map(fieldOf).includes(field));
const isBlank = (cell: string) => cell.trim() === '';

/** The header is the first line that has `id` and `email` under some separator. What is above it is a title. */
export function readCsv(text: string): RawRow[] {
  const lines = text.split('\n');
  for (const [index, line] of lines.slice(0, HEADER_WITHIN).entries()) {
    const separator = SEPARATORS.find((candidate) => isHeader(line.split(candidate)));
    if (separator) return readRows(lines.slice(index).join('\n'), separator, index);
  }
  throw new Error(
    `No header was found: one of the first ${HEADER_WITHIN} lines must name the columns id and email.`,
  );
}

function readRows(text: string, delimiter: string, linesAbove: number) {
  const rows: RawRow[] = [];
  let header: string[] | undefined;
  let line = linesAbove + 1;

  function take(record: string[]) {
    if (!header) header = record;
    else if (!record.every(isBlank) && !isHeader(record)) {
      const cells = header.map((heading, column): [string, string] => [
        heading,
        unwrap(record[column] ?? ''),
      ]);
      const overflows = !record
        .slice(header.findLastIndex((heading) => !isBlank(heading)) + 1)
        .every(isBlank);
      rows.push({
        line,
        cells,
        ...(overflows && {
          problem: `has more cells than the header; put quotes round a cell that holds "${delimiter}"`,
        }),
      });
    }
    line += record.join().split('\n').length;
    return null;
  }

  try {
    parse(text, {
      delimiter,
      relax_quotes: true,
      relax_column_count: true,
      ltrim: delimiter !== '\t',
      on_record: take,
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    // The parser's own message quotes the cell, which may be a token.
    rows.push({
      line,
      cells: [],
      problem: 'has a quote that is never closed, so the rest of the file was not read',
    });
  }
  return rows;
}

/** Spreadsheets write `="007"` to keep a number as text. */
const unwrap = (cell: string) => /^="(.*)"$/s.exec(cell)?.[1] ?? cell;

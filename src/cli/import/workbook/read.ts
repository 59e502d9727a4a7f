import {
  fieldOf,
  isHeader,
  LAST_LINE_FOR_HEADER,
  quoteHeading,
  type RawFile,
  type RawRow,
} from '../fields.js';
import { openArchive, workbookTooLarge } from './archive.js';
import { describeWorkbook } from './parts.js';
import { readSheet, type SheetRow } from './sheet.js';

const textsOf = ({ cells }: SheetRow) => cells.map(({ text }) => text);

/** Reads the one sheet of an .xlsx file that has the columns id and email. */
export async function readWorkbook(bytes: Buffer, maxBytes: number): Promise<RawFile> {
  const archive = await openArchive(bytes, maxBytes);
  const workbook = await describeWorkbook(archive);

  const tables: { name: string; header: SheetRow; rows: SheetRow[] }[] = [];
  // Many cells can point to one text, so the archive's size does not bound what they hold.
  let characters = 0;
  for (const sheet of workbook.sheets) {
    const rows = await readSheet(archive, workbook, sheet);
    characters += rows.flatMap(textsOf).reduce((sum, text) => sum + text.length, 0);
    if (characters > maxBytes) throw workbookTooLarge(maxBytes);
    const header = rows.slice(0, LAST_LINE_FOR_HEADER).find((row) => isHeader(textsOf(row)));
    if (header) tables.push({ name: sheet.name, header, rows: rows.slice(rows.indexOf(header)) });
  }

  const [table, another] = tables;
  if (!table) {
    throw new Error(
      `No header was found: one of the first ${LAST_LINE_FOR_HEADER} rows of a sheet must name the columns id and email.`,
    );
  }
  if (another) {
    throw new Error(
      `The sheets ${quoteHeading(table.name)} and ${quoteHeading(another.name)} both have the columns id and email. Hide or remove all but one.`,
    );
  }

  const headings = new Map(table.header.cells.map(({ column, text }) => [column, text.trim()]));
  const body = table.rows.filter((row) => !isBlank(row) && !isHeader(textsOf(row)));
  return {
    unit: 'Row',
    headings: [...headings.values()],
    rows: body.map((row) => underHeadings(row, headings)),
  };
}

function isBlank({ cells }: SheetRow): boolean {
  return cells.every(({ text, problem }) => text.trim() === '' && !problem);
}

function underHeadings({ number: line, cells }: SheetRow, headings: Map<number, string>): RawRow {
  const row: RawRow = { line, cells: [] };
  for (const { column, text, problem } of cells) {
    const field = fieldOf(headings.get(column) ?? '');
    if (!field) continue;
    if (problem) return { line, cells: [], problem: `${field}: ${problem}` };
    row.cells.push([field, text]);
  }
  return row;
}

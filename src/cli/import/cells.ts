import { fieldOf, type Field, type RawRow } from './fields.js';

/** Twice what any field takes. Normalizing text, and some checks on it, take time that grows with its square. */
const LONGEST_CELL = 4000;

// Spaces of every width, which come along when text is pasted from a web page or a spreadsheet.
const LEADING_SPACES = /^[\s\u200b\u2060]+/;
// The look-behind lets a match begin only where a run of spaces does, which keeps the search linear.
const TRAILING_SPACES = /(?<![\s\u200b\u2060])[\s\u200b\u2060]+$/;

const NAMES: Field[] = ['firstName', 'lastName', 'company', 'title'];
const BREAK_OR_TAB = /[\t\n\v\f\r\x85\u2028\u2029]/;

function onOneLine(name: string): string {
  const parts = name.split(BREAK_OR_TAB).map((part) => part.trim());
  return parts.filter((part) => part !== '').join(' ');
}

/** Two stray quotes make one cell of all the rows between them, and each of those rows has an email. */
function holdsOtherRows(name: string): boolean {
  const lineEnd = name.indexOf('\n');
  return lineEnd >= 0 && name.includes('@', lineEnd);
}

/** Keeps the cells that we read, trimmed, with their accents composed, and with each name on one line. */
export function tidyCells(row: RawRow): RawRow {
  if (row.problem || row.exported) return row;
  const { line } = row;
  const cells: RawRow['cells'] = [];
  for (const [heading, cell] of row.cells) {
    const field = fieldOf(heading);
    if (!field) continue;
    const value = cell.replace(LEADING_SPACES, '').replace(TRAILING_SPACES, '');
    if (value.length > LONGEST_CELL) {
      return { line, cells: [], problem: `${field}: is over ${LONGEST_CELL} characters long` };
    }
    const isName = NAMES.includes(field);
    if (isName && holdsOtherRows(value)) {
      return { line, cells: [], problem: `${field}: seems to run on into the next row; check its quotes` };
    }
    cells.push([field, (isName ? onOneLine(value) : value).normalize()]);
  }
  return { line, cells };
}

import { fieldOf, type RawRow } from './fields.js';

/** Twice what any field takes. Normalizing text, and some checks on it, take time that grows with its square. */
const LONGEST_CELL = 4000;

// Spaces of every width, which come along when text is pasted from a web page or a spreadsheet.
const LEADING_SPACES = /^[\s\u200b\u2060]+/;
// The look-behind lets a match begin only where a run of spaces does, which keeps the search linear.
const TRAILING_SPACES = /(?<![\s\u200b\u2060])[\s\u200b\u2060]+$/;

/** Keeps the cells that we read, trimmed and with their accents composed. */
export function tidyCells(row: RawRow): RawRow {
  if (row.problem) return row;
  const { line } = row;
  const cells: RawRow['cells'] = [];
  for (const [heading, cell] of row.cells) {
    const field = fieldOf(heading);
    if (!field) continue;
    const value = cell.replace(LEADING_SPACES, '').replace(TRAILING_SPACES, '');
    if (value.length > LONGEST_CELL) {
      return { line, cells: [], problem: `${field}: is over ${LONGEST_CELL} characters long` };
    }
    cells.push([field, value.normalize()]);
  }
  return { line, cells };
}

import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { decodeText } from '../../settings/text-file.js';
import { tidyCells } from './cells.js';
import { readCsv } from './csv.js';
import { fieldOf, quoteHeading, type RawFile } from './fields.js';
import { isJsonLines, readJsonLines } from './json-lines.js';
import { checkRows } from './rows.js';

const MAX_BYTES = 64 * 1024 * 1024;
const UNKNOWN_COLUMNS_NAMED = 20;

/** The first bytes, in hex, of formats that people take for a table. */
const BINARY_SIGNATURES = { zipOrXlsx: '504b0304', xls: 'd0cf11e0', gzip: '1f8b' };

interface ImportFile extends ReturnType<typeof checkRows> {
  /** What was assumed or ignored. */
  notes: string[];
}

/** Reads and checks a whole file. */
export async function readImportFile(path: string, encoding?: string): Promise<ImportFile> {
  const { text, guessed } = decodeText(await readBytes(path), encoding);
  const file = splitIntoRows(text);
  if (file.rows.length === 0) throw new Error('The file has no rows.');
  const { rows, bad } = checkRows(file.rows.map(tidyCells));

  const headings = [...new Set(file.headings)];
  const unknownHeadings = headings.filter((heading) => heading && !fieldOf(heading));
  const unknown = unknownHeadings.slice(0, UNKNOWN_COLUMNS_NAMED).map(quoteHeading).join(', ');
  const hasCountry = headings.some((heading) => fieldOf(heading) === 'countryCode');
  const createsAccounts = rows.some(({ request }) => !request.existingAccount);
  // A misspelt heading would put every customer's data in the default country, for good.
  if (unknown && createsAccounts && !hasCountry) {
    throw new Error(
      `There is no countryCode column, and these are not known: ${unknown}. Rename or remove them.`,
    );
  }

  const notes: string[] = [];
  if (guessed) {
    notes.push('The file is not UTF-8, and was read as Windows-1252. If names look wrong, give --encoding.');
  }
  if (unknown) notes.push(`These columns are not used: ${unknown}.`);
  return { rows, bad, notes };
}

async function readBytes(path: string): Promise<Buffer> {
  const bytes = await buffer(createReadStream(path, { end: MAX_BYTES })).catch((error: unknown) => {
    throw new Error(`Cannot read ${path}: ${(error as Error).message}`);
  });
  if (bytes.length > MAX_BYTES) throw new Error('The file is over 64 MiB. Split it, and import each part.');

  const start = bytes.subarray(0, 4).toString('hex');
  if (Object.values(BINARY_SIGNATURES).some((signature) => start.startsWith(signature))) {
    throw new Error('This is a workbook or an archive. Save it as CSV.');
  }
  return bytes;
}

function splitIntoRows(text: string): RawFile {
  if (/^\s*\[\s*[{\]]/.test(text)) {
    throw new Error("This is a JSON array. Write one object a line: jq -c '.[]' does that.");
  }
  return isJsonLines(text) ? readJsonLines(text) : readCsv(text);
}

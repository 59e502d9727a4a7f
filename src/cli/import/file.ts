import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { decodeText } from '../../settings/text-file.js';
import { readCsv } from './csv.js';
import { fieldOf } from './fields.js';
import { isJsonLines, readJsonLines } from './json-lines.js';
import { checkRows } from './rows.js';

const MAX_BYTES = 64 * 1024 * 1024;

/** Reads and checks a whole file. `notes` are what was assumed or passed over. */
export async function readImportFile(path: string, encoding?: string) {
  const bytes = await buffer(createReadStream(path, { end: MAX_BYTES })).catch((error: unknown) => {
    throw new Error(`Cannot read ${path}: ${(error as Error).message}`);
  });
  if (bytes.length > MAX_BYTES) throw new Error('The file is over 64 MiB. Split it, and import each part.');
  if (/^(504b0304|d0cf11e0|1f8b)/.test(bytes.subarray(0, 4).toString('hex'))) {
    throw new Error('This is a workbook or an archive. Save it as CSV.');
  }
  const { text, guessed } = decodeText(bytes, encoding);
  if (/^\s*\[\s*[{\]]/.test(text))
    throw new Error("This is a JSON array. Write one object a line: jq -c '.[]' does that.");

  const raws = isJsonLines(text) ? readJsonLines(text) : readCsv(text);
  if (raws.length === 0) throw new Error('The file has no rows.');

  const headings = [...new Set(raws.flatMap(({ cells }) => cells.map(([heading]) => heading.trim())))];
  const unknown = headings
    .filter((heading) => heading && !fieldOf(heading))
    .map((name) => JSON.stringify(name.slice(0, 40)));
  const { rows, bad } = checkRows(raws);
  // A misspelt heading would put every customer's data in the default country, for good.
  const createsAccounts = rows.some(({ request }) => !request.existingAccount);
  if (createsAccounts && unknown.length > 0 && !headings.map(fieldOf).includes('countryCode')) {
    throw new Error(
      `There is no countryCode column, and these are not known: ${unknown.join(', ')}. Rename or remove them.`,
    );
  }

  const notes = [
    guessed && 'The file is not UTF-8, and was read as Windows-1252. If names look wrong, give --encoding.',
    unknown.length > 0 && `These columns are not used: ${unknown.slice(0, 20).join(', ')}.`,
  ].filter((note) => note !== false);
  return { rows, bad, notes };
}

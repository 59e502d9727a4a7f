import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import iconv from 'iconv-lite';

export function readTextFile(path: string) {
  const bytes = readFileSync(path);
  try {
    return decodeText(bytes).text;
  } catch (error) {
    throw new Error(`${path} is not readable as text. Save it as UTF-8.`, { cause: error });
  }
}

/**
 * Reads Unicode in any form that the bytes show, with any line ends. What is not Unicode is taken
 * for Windows-1252, if it then reads as Western European words; `guessed` says so.
 */
export function decodeText(bytes: Buffer, given?: string) {
  if (given !== undefined && !iconv.encodingExists(given))
    throw new Error(`The encoding "${String(given)}" is not known.`);
  const marked = markedEncoding(bytes);
  const guessed = !given && !marked && !isUtf8(bytes);
  const encoding = given ?? marked ?? (guessed ? 'windows-1252' : 'utf-8');
  const text = iconv.decode(bytes, encoding).replace(/\r\r\n|\r\n?/g, '\n');

  const garbled = (guessed ? NOT_WESTERN : /\ufffd/).exec(text);
  if (garbled) {
    const line = text.slice(0, garbled.index).split('\n').length;
    throw new Error(
      `Line ${line} is not readable as ${guessed ? 'UTF-8 or Windows-1252' : encoding}. Save the file as UTF-8, or name its encoding.`,
    );
  }
  return { text, guessed };
}

/** What other code pages, or UTF-8 among stray bytes, turn into: runs of accents, symbols, or a capital inside a word. */
const NOT_WESTERN =
  /[^\0-\x7f\xa0]{3}|[ÂÃ][^\0-\x7f]|[a-z][À-ÞŠŽŒŸ]|[^\0-\x7f\xa0À-ÿŠšŽžŒœŸ€£®©™°ºª·–—‘’“”„«»…´]/;

function markedEncoding(bytes: Buffer) {
  const start = bytes.subarray(0, 4).toString('hex');
  if (/^(fffe0000|..000000)/.test(start)) return 'utf-32le';
  if (start.startsWith('0000')) return 'utf-32be';
  if (/^(fffe|..00)/.test(start)) return 'utf-16le';
  if (/^(feff|00)/.test(start)) return 'utf-16be';
  return start.startsWith('efbbbf') ? 'utf-8' : undefined;
}

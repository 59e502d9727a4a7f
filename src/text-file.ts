import { readFileSync } from 'node:fs';

/** Reads UTF-8, or the UTF-16 that Windows tools write, with any line ends. */
export function readTextFile(path: string) {
  const bytes = readFileSync(path);
  const [first, second] = bytes;
  const little = (first === 0xff && second === 0xfe) || second === 0;
  const big = (first === 0xfe && second === 0xff) || first === 0;
  return new TextDecoder(little ? 'utf-16le' : big ? 'utf-16be' : 'utf-8')
    .decode(bytes)
    .replace(/\r\n?/g, '\n');
}

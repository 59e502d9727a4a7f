import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** What one start of `dev` leaves for the next. */
export interface DevState {
  encryptionKeys: string;
  apiKey: string;
  /** It cannot change, because it is part of every stored access point. */
  simulatorPort: number;
  sampleShown?: boolean;
}

const fileIn = (dir: string) => join(dir, 'dev.json');

export function readDevState(dir: string): DevState | undefined {
  if (!existsSync(fileIn(dir))) return undefined;
  return JSON.parse(readFileSync(fileIn(dir), 'utf8')) as DevState;
}

/** Writes beside the file and then renames, so that a crash cannot cost the encryption key. */
export function saveDevState(dir: string, state: DevState): void {
  const file = fileIn(dir);
  writeFileSync(`${file}.new`, JSON.stringify(state, null, 2), { mode: 0o600 });
  renameSync(`${file}.new`, file);
}

import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { parseEnv } from 'node:util';
import type { Environment } from '../settings/settings.js';
import { readTextFile } from '../settings/text-file.js';

/** In `DATA_DIR` while `dev` runs: the settings that it chose for itself. */
export const DEV_SETTINGS = 'running.json';

/** Node's parser takes a line of spaces, or an indented comment, for part of the next name. */
const unindent = (text: string) => text.replace(/^[^\S\n]+/gm, '');

/** The process's environment, over what `.env` in the working folder says. */
export const loadEnvironment = (): Environment => ({
  ...(existsSync('.env') && parseEnv(unindent(readTextFile('.env')))),
  ...process.env,
});

export const dataDir = (env: Environment) => resolve(env.DATA_DIR?.trim() ? env.DATA_DIR : '.data');

/** The same, completed by a `dev` that is running here, so that other commands work against it. */
export function environmentOfService(): Environment {
  const env = loadEnvironment();
  const file = join(dataDir(env), DEV_SETTINGS);
  const chosen = existsSync(file) ? (JSON.parse(readFileSync(file, 'utf8')) as Environment) : {};
  // Settings that name their own database are those of another deployment.
  const elsewhere = chosen.DATABASE_URL && [env.DATABASE_URL, env.DATABASE_URL_FILE].some(Boolean);
  return elsewhere ? env : { ...env, ...chosen };
}

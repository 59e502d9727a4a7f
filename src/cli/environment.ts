import { existsSync } from 'node:fs';
import { parseEnv } from 'node:util';
import type { Environment } from '../settings.js';
import { readTextFile } from '../text-file.js';

/** The process's environment, over what `.env` in the working folder says. */
export const loadEnvironment = (): Environment => ({
  ...(existsSync('.env') && parseEnv(readTextFile('.env'))),
  ...process.env,
});

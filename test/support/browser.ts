import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable'];
const MAC = '/Applications/Google Chrome.app/Contents/MacOS/Google Chrome';

const onPath = (process.env.PATH ?? '')
  .split(delimiter)
  .flatMap((dir) => NAMES.map((name) => join(dir, name)));
const executablePath = process.env.CHROMIUM_PATH ?? [...onPath, MAC].find(existsSync);

/** Tests of pages are skipped on a machine with no browser, but never in CI. */
export const noBrowser = !executablePath && !process.env.CI;

const LAUNCH_OPTIONS = { executablePath, args: ['--disable-gpu', '--disable-quic'] };

export function launchBrowser() {
  if (!executablePath) throw new Error('No Chromium was found. Install it, or set CHROMIUM_PATH.');
  return chromium.launch(LAUNCH_OPTIONS);
}

/** A browser whose user allows third-party cookies, with a new profile in `dir`. */
export function launchAllowingThirdPartyCookies(dir) {
  if (!executablePath) throw new Error('No Chromium was found. Install it, or set CHROMIUM_PATH.');
  mkdirSync(join(dir, 'Default'), { recursive: true });
  writeFileSync(
    join(dir, 'Default', 'Preferences'),
    JSON.stringify({ profile: { cookie_controls_mode: 0 } }),
  );
  return chromium.launchPersistentContext(dir, { ...LAUNCH_OPTIONS, locale: 'en-US' });
}

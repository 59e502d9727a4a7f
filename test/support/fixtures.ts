import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { version } from '../../src/contract/version.js';

/** Encrypts the fixtures and nothing else. */
export const FIXTURE_KEYS = `fixture:${Buffer.alloc(32, 'fixture').toString('base64')}`;

/** Never overwrites: what a release recorded is what later releases must open. */
export function saveFixture(kind, name, content, release = version) {
  const path = join('test/fixtures', kind, release, `${name}.json`);
  mkdirSync(dirname(path), { recursive: true });
  if (!existsSync(path)) writeFileSync(path, `${JSON.stringify(content)}\n`);
}

/** Those of every release, as `[name, content]`. */
export function loadFixtures(kind) {
  const dir = join('test/fixtures', kind);
  const names = readdirSync(dir, { recursive: true }).filter((name) => name.endsWith('.json'));
  return names.map((name) => [name, JSON.parse(readFileSync(join(dir, name), 'utf8'))]);
}

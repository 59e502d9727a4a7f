import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { REASONS } from '../../src/contract/reasons.js';
import { Variables } from '../../src/settings/variables.js';

test('the docs have every setting and every reason', () => {
  const missing = (page, names) =>
    names.filter((name) => !readFileSync(`docs/${page}.md`, 'utf8').includes(`\`${name}\``));
  expect(missing('settings', Object.keys(Variables.shape))).toEqual([]);
  expect(missing('api', Object.keys(REASONS))).toEqual([]);
});

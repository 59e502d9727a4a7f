// Holds the rules in .dependency-cruiser.js to their purpose, on a small made-up src/.
import { spawnSync } from 'node:child_process';
import { appendFileSync, mkdirSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import config from '../../.dependency-cruiser.js';
import { temporaryFolder } from '../support/folder.js';

/** A file, what it imports from another, and the rules that this breaks. */
const IMPORTS = [
  ['api/a', 'value', 'operations/a', []],
  ['api/a', 'type', 'store/a', []],
  ['cli/a', 'value', 'simulator/a', []],
  ['customers/a', 'value', 'store/customer-writes', []],
  ['workflows/a', 'value', 'contract/workflows', []],
  ['workflows/a', 'type', 'contract/a', []],
  ['client/matches-contract', 'type', 'contract/a', []],

  ['api/b', 'value', 'workflows/b', ['entry-points-import-downwards']],
  ['operations/b', 'type', 'api/c', ['operations-import-downwards']],
  ['platforms/b', 'type', 'operations/c', ['platforms-import-downwards']],
  ['tokens/b', 'type', 'platforms/c', ['tokens-import-downwards']],
  ['customers/b', 'type', 'tokens/c', ['customers-import-downwards']],
  ['events/b', 'type', 'customers/c', ['events-import-downwards']],
  ['store/b', 'type', 'events/c', ['adapters-import-downwards']],
  ['contract/b', 'type', 'store/c', ['contract-import-downwards']],
  ['store/self', 'type', 'store/self', ['no-cycle']],
  ['store/b', 'value', 'store/missing', ['no-unresolved']],
  ['helpers/b', 'value', 'contract/c', ['folder-has-a-layer']],
  ['operations/b', 'value', 'store/customer-writes', ['only-transitions-write-customers']],
  ['api/b', 'value', 'store/c', ['entry-points-call-operations']],
  ['cli/b', 'dynamic', 'tokens/c', ['entry-points-call-operations']],
  ['activities/b', 'value', 'platforms/c', ['entry-points-call-operations']],
  ['api/b', 'type', 'client/c', ['only-commands-use-tools']],
  ['workflows/b', 'type', 'activities/c', ['workflows-know-only-the-contract']],
  ['workflows/b', 'value', 'contract/c', ['workflow-bundle-stays-small']],
  ['client/matches-contract', 'type', 'api/c', ['client-knows-only-the-contract']],
  ['client/b', 'type', 'contract/c', ['client-loads-alone']],
  ['simulator/b', 'type', 'contract/c', ['simulator-stands-alone']],
  ['local-servers/b', 'type', 'store/c', ['local-servers-stand-alone']],
];

const STATEMENTS = {
  value: (path) => `import { thing } from '${path}';\n`,
  type: (path) => `import type { Thing } from '${path}';\n`,
  dynamic: (path) => `await import('${path}');\n`,
};

test('each rule on imports refuses what it is meant to, and nothing else', () => {
  const dir = temporaryFolder();
  function append(file, text) {
    const path = join(dir, 'src', `${file}.ts`);
    mkdirSync(dirname(path), { recursive: true });
    appendFileSync(path, text);
  }
  for (const [from, kind, to] of IMPORTS) {
    append(from, STATEMENTS[kind](`../${to}.js`));
    if (to !== 'store/missing') append(to, '');
  }

  const args = ['src', '--config', resolve('.dependency-cruiser.js'), '--output-type', 'json'];
  const { stdout } = spawnSync(resolve('node_modules/.bin/depcruise'), args, { cwd: dir, encoding: 'utf8' });
  const nameOf = (path) => /([^/]+\/[^/]+)\.[jt]s$/.exec(path)[1];
  const found = JSON.parse(stdout).summary.violations.map(
    ({ from, to, rule }) => `${nameOf(from)} → ${nameOf(to)}: ${rule.name}`,
  );

  const expected = IMPORTS.flatMap(([from, , to, rules]) => rules.map((rule) => `${from} → ${to}: ${rule}`));
  expect(found.sort()).toEqual(expected.sort());
  const rulesTried = new Set(IMPORTS.flatMap(([, , , rules]) => rules));
  expect(rulesTried).toEqual(new Set(config.forbidden.map(({ name }) => name)));
});

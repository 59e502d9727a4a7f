// Installs and builds whatever is missing or out of date. It runs before any dependency is there.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

const changedAt = (path) => (existsSync(path) ? statSync(path).mtimeMs : 0);

function step(title, command) {
  console.log(`${title}…`);
  const { status } = spawnSync(command, { shell: true, stdio: 'inherit' });
  if (status !== 0) {
    console.error(`"${command}" failed.`);
    process.exit(status ?? 1);
  }
}

const installed = changedAt('node_modules/.package-lock.json') >= changedAt('package-lock.json');
if (!installed || !existsSync('node_modules/typescript')) {
  step('Installing dependencies and building (about a minute, once)', 'npm ci --include=dev --no-audit');
}

const sources = readdirSync('src', { recursive: true }).map((file) => join('src', file));
const inputs = [...sources, 'tsconfig.json', 'scripts/build.js', 'package-lock.json'];
if (changedAt('dist/workflow-bundle.js') < Math.max(...inputs.map(changedAt))) {
  step('Building', 'node scripts/build.js');
}

import { spawnSync } from 'node:child_process';

/** In watch mode, brings dist/ and the workflow bundle up to date before each run. */
export default function rebuildBeforeEachRun(project) {
  // A build that fails prints its errors, and the watch goes on until the next change.
  project.onTestsRerun(() => void spawnSync(process.execPath, ['scripts/setup.js'], { stdio: 'inherit' }));
}

// Runs once, before the test files: starts the Temporal server that they share, and prepares the Postgres
// data folder that each of them copies.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createPostgresTemplate } from './postgres.js';
import { startTestTemporal } from './temporal.js';

export default async function startSharedServers(project) {
  const dir = await mkdtemp(join(tmpdir(), 'sign-test-run-'));
  const [temporal, postgresTemplate] = await Promise.all([
    startTestTemporal({ dir: join(dir, 'temporal'), ui: true }),
    createPostgresTemplate(join(dir, 'postgres')),
  ]);
  project.provide('postgresTemplate', postgresTemplate);
  project.provide('sharedTemporal', {
    address: temporal.address,
    port: temporal.port,
    uiUrl: temporal.uiUrl,
  });

  return async () => {
    await temporal.kill();
    await rm(dir, { recursive: true, force: true });
  };
}

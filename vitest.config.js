import { defineConfig } from 'vitest/config';

export default defineConfig(({ mode }) => ({
  test: {
    include: [mode === 'record' ? 'test/record/*.ts' : 'test/**/*.test.ts'],
    // Most of a test is waiting on servers, so more files run at once than a small machine has cores.
    maxWorkers: 3,
    // Limits for a hang, not measures of speed.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    expect: { requireAssertions: true, poll: { timeout: 60_000, interval: 50 } },
  },
}));

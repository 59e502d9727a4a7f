import { configDefaults, defineConfig } from 'vitest/config';

const WATCH_MODE = {
  globalSetup: 'test/support/rebuild.ts',
  // Tests run these from dist/ and do not import them, so Vitest cannot tell which tests a change affects.
  forceRerunTriggers: [...configDefaults.forceRerunTriggers, '**/src/{workflows,cli,store/migrations}/**'],
};

export default defineConfig(({ mode }) => ({
  test: {
    include: [mode === 'record' ? 'test/record/*.ts' : 'test/**/*.test.ts'],
    // Most of a test is waiting on servers, so more files run at once than a small machine has cores.
    maxWorkers: 3,
    // Limits for a hang, not measures of speed.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    expect: { requireAssertions: true, poll: { timeout: 60_000, interval: 50 } },
    ...(mode === 'watch' && WATCH_MODE),
  },
}));

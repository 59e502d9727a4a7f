import { configDefaults, defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

/** Vitest starts large files first. The model test is small and slow, and would be left to run alone at the end. */
class ModelTestFirst extends BaseSequencer {
  async sort(files) {
    const isModel = ({ moduleId }) => moduleId.endsWith('/model.test.ts');
    const sorted = await super.sort(files);
    return [...sorted.filter(isModel), ...sorted.filter((file) => !isModel(file))];
  }
}

// The two groups never share a process, as a unit test must be the first to install Temporal's runtime.
const TESTS = [
  { name: 'unit', include: ['test/unit/**/*.test.ts'] },
  { name: 'servers', include: ['test/**/*.test.ts'], exclude: [...configDefaults.exclude, 'test/unit/**'] },
];
const RECORDINGS = [{ name: 'record', include: ['test/record/*.ts'] }];

const WATCH_MODE = {
  globalSetup: 'test/support/rebuild.ts',
  // Tests run these from dist/ and do not import them, so Vitest cannot tell which tests a change affects.
  forceRerunTriggers: [...configDefaults.forceRerunTriggers, '**/src/{workflows,cli,store/migrations}/**'],
};

export default defineConfig(({ mode }) => ({
  test: {
    projects: (mode === 'record' ? RECORDINGS : TESTS).map((test) => ({ extends: true, test })),
    // Loading and warming up the service anew for each file would be a large part of the whole run.
    isolate: false,
    // Most of a test is waiting on servers, so more files run at once than a small machine has cores.
    maxWorkers: 3,
    sequence: { sequencer: ModelTestFirst },
    // Limits for a hang, not measures of speed.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    expect: { requireAssertions: true, poll: { timeout: 60_000, interval: 100 } },
    ...(mode === 'watch' && WATCH_MODE),
  },
}));

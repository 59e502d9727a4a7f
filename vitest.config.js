import { configDefaults, defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

/** Vitest starts large files first. These are small and slow, and would be left to run alone at the end. */
const SLOW_FILES = ['model', 'dev', 'upgrade', 'crashes', 'end-to-end', 'workers', 'long-waits', 'recovery'];

class SlowFilesFirst extends BaseSequencer {
  async sort(files) {
    const isSlow = ({ moduleId }) => SLOW_FILES.some((name) => moduleId.endsWith(`/${name}.test.ts`));
    const sorted = await super.sort(files);
    return [...sorted.filter(isSlow), ...sorted.filter((file) => !isSlow(file))];
  }
}

const isShuffled = process.argv.some((argument) => argument.startsWith('--sequence.shuffle'));

const WITH_SERVERS = { globalSetup: ['test/support/global-setup.ts'] };

// The two groups never share a process, as a unit test must be the first to install Temporal's runtime.
const TESTS = [
  { name: 'unit', include: ['test/unit/**/*.test.ts'] },
  {
    name: 'servers',
    include: ['test/**/*.test.ts'],
    exclude: [...configDefaults.exclude, 'test/unit/**'],
    ...WITH_SERVERS,
  },
];
const RECORDINGS = [{ name: 'record', include: ['test/record/*.ts'], ...WITH_SERVERS }];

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
    // Much of a test is waiting on servers, so more files run at once than a small machine has cores.
    maxWorkers: 4,
    // With a larger young generation, V8 collects garbage less often.
    execArgv: ['--min-semi-space-size=32', '--max-semi-space-size=64'],
    // A sequencer of our own would override the one with which Vitest shuffles files.
    sequence: isShuffled ? {} : { sequencer: SlowFilesFirst },
    // Limits for a hang, not measures of speed.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    expect: { requireAssertions: true, poll: { timeout: 60_000, interval: 250 } },
    ...(mode === 'watch' && WATCH_MODE),
  },
}));

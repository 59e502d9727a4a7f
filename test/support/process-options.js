// Options for the processes that tests start. This is JavaScript because the model's long mode runs without Vitest.

/** A child process lives for seconds, so optimising its code takes more time than it saves. */
export const NODE_FLAGS = ['--no-opt'];

/** These are options of `startTemporal`. */
export const TEMPORAL_OPTIONS = {
  dynamicConfig: {
    // A test has too few tasks to fill four partitions, and Temporal would forward most tasks between them.
    'matching.numTaskqueueReadPartitions': 1,
    'matching.numTaskqueueWritePartitions': 1,
    // Temporal deletes a closed run only after these queues have saved their progress, by default every 30 seconds.
    'history.transferProcessorUpdateAckInterval': '1s',
    'history.visibilityProcessorUpdateAckInterval': '1s',
  },
  // The server uses less processor time on one thread.
  env: { GOMAXPROCS: '1' },
};

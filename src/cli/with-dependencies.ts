import type { Dependencies } from '../operations/dependencies.js';
import type { OpeningOptions } from '../service.js';
import { environmentOfService } from './environment.js';

/** Runs a one-off command on the service's own settings. The log goes to stderr, to keep stdout for the result. */
export async function withDependencies<Result>(
  run: (deps: Dependencies) => Promise<Result>,
  options: OpeningOptions = {},
): Promise<Result> {
  const [{ readSettings }, { createLogger }, { openDependencies }, { prettyFactory }] = await Promise.all([
    import('../settings/settings.js'),
    import('../telemetry/log.js'),
    import('../service.js'),
    import('pino-pretty'),
  ]);
  const format = prettyFactory({ singleLine: true, ignore: 'time,pid,hostname' });
  const { deps, close } = await openDependencies(
    readSettings(environmentOfService(), []),
    createLogger('warn', { write: (line) => void process.stderr.write(format(line)) }),
    options,
  );
  try {
    return await run(deps);
  } finally {
    await close();
  }
}

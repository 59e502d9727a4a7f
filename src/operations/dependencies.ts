import type { PlatformDependencies } from '../platforms/index.js';
import type { Metrics } from '../telemetry/metrics.js';

/** What operations work with. `service.ts` wires it. */
export interface Dependencies extends PlatformDependencies {
  metrics: Metrics;
}

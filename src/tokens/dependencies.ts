import type { Logger } from 'pino';
import type { SharedWork } from './shared-work.js';

export interface TokenDependencies {
  shared: SharedWork;
  log: Logger;
  now: () => Date;
}

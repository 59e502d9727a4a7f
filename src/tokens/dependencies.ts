import type { Logger } from 'pino';
import type { RefreshCounter } from '../store/refresh-counts.js';
import type { KeptTokens } from './kept.js';
import type { SharedWork } from './shared-work.js';

export interface TokenDependencies {
  shared: SharedWork;
  kept: KeptTokens;
  refreshCounter: RefreshCounter;
  log: Logger;
  now: () => Date;
}

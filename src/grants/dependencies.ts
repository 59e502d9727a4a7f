import type { Logger } from 'pino';
import type { SignClient } from '../acrobat-sign/client.js';
import type { Embed2Client } from '../acrobat-sign/embed2.js';
import type { Keyring } from '../crypto/keyring.js';
import type { TechnicalAccount } from '../embed2/technical-account.js';
import type { Metrics } from '../metrics.js';
import type { Settings } from '../settings.js';
import type { Database } from '../store/database.js';
import type { Workflows } from '../temporal/workflows.js';
import type { Partner } from './partner.js';
import type { SharedWork } from './shared-work.js';

/** What activities and routes work with. `service.ts` wires it. */
export interface Dependencies {
  settings: Settings;
  db: Database;
  keyring: Keyring;
  sign: SignClient;
  partner: Partner;
  embed2: Embed2Client;
  technical: TechnicalAccount;
  workflows: Workflows;
  shared: SharedWork;
  metrics: Metrics;
  log: Logger;
  now: () => Date;
}

import type { Logger } from 'pino';
import type { SignClient } from '../acrobat-sign/client.js';
import type { Embed2Client } from '../acrobat-sign/embed2.js';
import type { Keyring } from '../crypto/keyring.js';
import type { TechnicalAccount } from '../platforms/embed2/technical-account.js';
import type { Metrics } from '../telemetry/metrics.js';
import type { Settings } from '../settings/settings.js';
import type { Database } from '../store/database.js';
import type { Workflows } from '../temporal/workflows.js';
import type { Partner } from '../platforms/partner.js';
import type { SharedWork } from '../tokens/shared-work.js';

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

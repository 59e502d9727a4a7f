import type { SignClient } from '../../acrobat-sign/client.js';
import type { Keyring } from '../../crypto/keyring.js';
import type { Settings } from '../../settings/settings.js';
import type { Database } from '../../store/database.js';
import type { Workflows } from '../../temporal/workflows.js';
import type { TokenDependencies } from '../../tokens/dependencies.js';
import type { Partner } from '../partner.js';

export interface OAuthDependencies extends TokenDependencies {
  settings: Settings;
  db: Database;
  keyring: Keyring;
  sign: SignClient;
  partner: Partner;
  workflows: Workflows;
}

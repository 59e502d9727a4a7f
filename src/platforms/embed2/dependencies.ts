import type { SignClient } from '../../acrobat-sign/client.js';
import type { Embed2Client } from '../../acrobat-sign/embed2.js';
import type { Keyring } from '../../crypto/keyring.js';
import type { Settings } from '../../settings/settings.js';
import type { Database } from '../../store/database.js';
import type { TokenDependencies } from '../../tokens/dependencies.js';
import type { AccountList } from './account-list.js';
import type { TechnicalAccount } from './technical-account.js';

export interface Embed2Dependencies extends TokenDependencies {
  settings: Settings;
  db: Database;
  keyring: Keyring;
  sign: SignClient;
  embed2: Embed2Client;
  technical: TechnicalAccount;
  accountList: AccountList;
}

import type { CustomerRequest } from '../../contract/request.js';
import type { Settings } from '../../settings/settings.js';
import type { Inquiry } from './inquiry.js';
import type { Terminal } from './terminal.js';

/** What each step of a run works with. */
export interface Run {
  settings: Pick<Settings, 'sign' | 'embed2' | 'accountDefaults'>;
  terminal: Terminal;
  inquiry: Inquiry;
  /** The test customer, which exists only at Adobe. */
  customer: CustomerRequest & { countryCode: string };
}

export const TEST_ADMIN = { firstName: 'Test', lastName: 'Admin' };

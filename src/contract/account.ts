import type { Platform } from './platform.js';
import type { CustomerRequest } from './request.js';

export type AccountDefaults = Required<Pick<CustomerRequest, 'countryCode' | 'accountType' | 'seats'>>;

/** What Adobe requires and a request may leave out. */
export type AccountFields = Partial<AccountDefaults> &
  Record<'countryCode' | 'firstName' | 'lastName', string>;

export interface Warning {
  code: 'fallback_used' | 'account_unconfirmed' | 'account_reused';
  field?: string;
  message: string;
}

export const ACCOUNT_UNCONFIRMED: Warning = {
  code: 'account_unconfirmed',
  message:
    "Adobe's reply to the account creation was lost, and it now says that the email is taken. The account is probably ours; its ids are filled in at consent.",
};

export const ACCOUNT_REUSED: Warning = {
  code: 'account_reused',
  message:
    'Adobe already had the account for this id, so it was taken up again, with its agreements and in its first country.',
};

export function withFallbacks(request: CustomerRequest, defaults: AccountDefaults, platform: Platform) {
  const warnings: Warning[] = [];
  const fallback = <T extends string | number>(field: string, value: T, consequence = '') => {
    const message = `No ${field} was given, so ${value} was used.${consequence}`;
    warnings.push({ code: 'fallback_used', field, message });
    return value;
  };
  const account: AccountFields = {
    countryCode:
      request.countryCode ??
      fallback('countryCode', defaults.countryCode, " The country decides where the customer's data lives."),
    firstName: request.admin.firstName ?? fallback('admin.firstName', 'Account'),
    lastName: request.admin.lastName ?? fallback('admin.lastName', 'Administrator'),
    // Embed 2.0 has no account types, and needs no number of seats.
    ...(platform === 'oauth' && {
      accountType: request.accountType ?? fallback('accountType', defaults.accountType),
      seats: request.seats ?? fallback('seats', defaults.seats),
    }),
  };
  return request.existingAccount ? { account: null, warnings: [] } : { account, warnings };
}

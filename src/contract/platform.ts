import type { CustomerRequest } from './request.js';

/** How Adobe gives us access: by the admin's consent (its Embed 1.0), or by Embed 2.0. */
export const PLATFORMS = ['oauth', 'embed2'] as const;

export type Platform = (typeof PLATFORMS)[number];

/** An account that we did not create can be reached by consent alone. */
export const platformFor = (request: CustomerRequest, usual: Platform) =>
  request.existingAccount ? 'oauth' : usual;

/** Why a deployment that is set up for these platforms cannot take the request's `existingAccount`. */
export const existingAccountProblem = (request: CustomerRequest, configured: readonly Platform[]) =>
  request.existingAccount &&
  !configured.includes('oauth') &&
  'needs the consent flow: set SIGN_INTEGRATION_KEY, SIGN_CLIENT_ID and SIGN_CLIENT_SECRET';

import { AdobeError, classifyAny, type Operation } from './errors.js';

export type Embed2Operation =
  | 'technicalToken'
  | 'technicalBaseUris'
  | 'registerPartner'
  | 'createEmbed2Account'
  | 'listAccounts'
  | 'configureAccount'
  | 'createUser'
  | 'getUser'
  | 'userToken';

const STALE_TOKEN = ['INVALID_ACCESS_TOKEN', 'INVALID_TOKEN', 'INVALID_AUTHENTICATING_TOKEN'];
const OUR_SET_UP = [
  ...STALE_TOKEN,
  'INVALID_CLIENT',
  'UNAUTHORIZED_CLIENT',
  'INVALID_SCOPE',
  'MISSING_SCOPES',
  'AUTHENTICATION_FAILED',
  'DOMAIN_NOT_ELIGIBLE',
  'ORG_DOMAINS_NOT_FOUND',
];
const BAD_DETAILS = ['INVALID_PARAMETER', 'MISSING_REQUIRED_PARAMS', 'INVALID_JSON', 'INVALID_INPUT'];

export function classifyEmbed2(operation: Operation, status: number, adobeCode: string) {
  const code = adobeCode.toUpperCase();
  const general = classifyAny(status, code);
  if (general) return general;
  if (OUR_SET_UP.includes(code)) return 'technical_account_rejected';
  if (code === 'MAXIMUM_USERS_FOR_ACCOUNT_LIMIT_EXCEEDED') return 'seats_exhausted';
  if (!BAD_DETAILS.includes(code)) return 'adobe_refused';
  if (operation === 'createEmbed2Account' || operation === 'configureAccount') return 'account_rejected';
  return operation === 'createUser' ? 'user_rejected' : 'adobe_refused';
}

const hasCode = (error: unknown, test: (code: string) => boolean) =>
  error instanceof AdobeError && test(error.code.toUpperCase());

/** A new technical token may be all that the call needs. */
export const isStaleToken = (error: unknown) => hasCode(error, (code) => STALE_TOKEN.includes(code));

export const alreadyExists = (error: unknown) => hasCode(error, (code) => code.endsWith('_ALREADY_EXISTS'));

/** The partner is not registered, or Adobe has yet to activate it. */
export const isNotOnboarded = (error: unknown) => hasCode(error, (code) => code === 'AUTHENTICATION_FAILED');

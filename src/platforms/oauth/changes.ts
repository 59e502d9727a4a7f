// On the consent flow, Adobe has no call that changes an account. A user's profile can be changed, with `user_write`.
import { AdobeError, isAdobeError } from '../../acrobat-sign/errors.js';
import { isProfileOf, withProfileChanges, type ProfileChanges } from '../../acrobat-sign/records.js';
import { PROFILE_FIELDS, type DetailField } from '../../contract/details.js';
import type { Customer } from '../../store/customers.js';
import { profileChanges, type DetailsToSend } from '../details-to-send.js';
import { rewriteRecord } from '../rewrite-record.js';
import type { OAuthDependencies } from './dependencies.js';
import { readGrantToken } from './read.js';

const ACCOUNT_FIELDS: DetailField[] = ['admin.email', 'company', 'locale', 'seats'];

/** Returns the fields that Adobe still holds as they were. */
export async function sendOAuthDetails(
  deps: OAuthDependencies,
  customer: Customer,
  { request, fields }: DetailsToSend,
): Promise<DetailField[]> {
  // We told Adobe nothing of an account that the customer brought, so there is nothing there to correct.
  if (!customer.account) return fields.filter((field) => field === 'seats');

  const ofAccount = ACCOUNT_FIELDS.filter((field) => fields.includes(field));
  const ofProfile = PROFILE_FIELDS.filter((field) => fields.includes(field));
  const mayWrite = ofProfile.length > 0 && /\buser_write\b/.test(deps.settings.sign.scopes);
  const isWritten =
    mayWrite && (await changeProfile(deps, customer, request.admin.email, profileChanges(request, fields)));
  return isWritten ? ofAccount : [...ofAccount, ...ofProfile];
}

/** Returns false if the customer's grant does not allow it, or is not that of the person with this email. */
async function changeProfile(
  deps: OAuthDependencies,
  customer: Customer,
  email: string,
  changes: ProfileChanges,
): Promise<boolean> {
  const { sign } = deps;
  const reading = await readGrantToken(deps, customer.id, {});
  if (reading?.outcome !== 'token' || reading.epoch !== customer.epoch) return false;
  const { apiAccessPoint, accessToken } = reading.token;

  try {
    await rewriteRecord(deps, customer, {
      resource: `profile ${email}`,
      async read() {
        const record = await sign.readProfile(apiAccessPoint, accessToken);
        if (isProfileOf(record, email)) return record;
        throw new AdobeError('wrong_account', 'ANOTHER_ADMIN', 'The grant is that of another admin.');
      },
      change: (record) => withProfileChanges(record, changes),
      write: (record) => sign.writeProfile(apiAccessPoint, accessToken, record),
    });
    return true;
  } catch (error) {
    const mayWorkLater = isAdobeError(error, 'adobe_unavailable', 'adobe_throttled');
    if (mayWorkLater || !(error instanceof AdobeError)) throw error;
    return false;
  }
}

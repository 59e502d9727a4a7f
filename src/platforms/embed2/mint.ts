import { AdobeError, isAdobeError } from '../../acrobat-sign/errors.js';
import type { UserToken } from '../../store/users.js';
import { tokenTimes } from '../../tokens/schedule.js';
import type { Embed2Dependencies } from './dependencies.js';

export async function mintToken(
  { embed2, technical, now }: Embed2Dependencies,
  address: string,
): Promise<UserToken> {
  const askedAt = now();
  const { accessToken, lifeMs } = await technical.call('userToken', (via) => embed2.userToken(via, address));
  return { accessToken, ...tokenTimes(askedAt, lifeMs) };
}

/** Makes a call with a user's token. Its scopes come from our settings and not from a consent, so a missing one is ours to fix. */
export async function asUser<Reply>(call: () => Promise<Reply>): Promise<Reply> {
  try {
    return await call();
  } catch (error) {
    if (!isAdobeError(error, 'scope_missing')) throw error;
    throw new AdobeError('technical_account_rejected', error.code, error.message, error.facts);
  }
}

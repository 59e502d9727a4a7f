import { isNotOnboarded } from '../../acrobat-sign/embed2-errors.js';
import { createEmbed2Client } from '../../acrobat-sign/embed2.js';
import { isAdobeError } from '../../acrobat-sign/errors.js';
import { isTrusted, shardOf } from '../../acrobat-sign/hosts.js';
import type { Settings } from '../../settings/settings.js';
import { check, failed, ok, REACH, untrustedShard, warning } from './check.js';

/** One token and two look-ups: nothing is created, and the partner is not registered. */
export async function* checkEmbed2({ embed2: settings }: Settings) {
  const embed2 = createEmbed2Client(settings);
  let bearer = '';

  const technical = await check(
    'technical account',
    'Check SIGN_IMS_URL, and that this host can reach it.',
    async () => {
      try {
        bearer = (await embed2.technicalToken()).accessToken;
        return ok('Adobe gave it a token.');
      } catch (error) {
        if (!isAdobeError(error, 'technical_account_rejected')) throw error;
        return failed(
          error.message,
          'Correct SIGN_EMBED_CLIENT_ID and SIGN_EMBED_CLIENT_SECRET, and ask only for SIGN_EMBED_SCOPES that the account has.',
        );
      }
    },
  );
  yield technical;
  if (technical.result !== 'ok') return;

  yield check('Embed 2.0 partner', REACH, async () => {
    const { apiAccessPoint: accessPoint } = await embed2.locatePartner(bearer);
    if (!isTrusted(accessPoint, settings.extraOrigins)) return untrustedShard(accessPoint);
    try {
      await embed2.listAccounts({ bearer, accessPoint }, 0);
      return ok(
        `Active, on shard ${shardOf(accessPoint)}. Only creating a user can show that ${settings.domain} is claimed.`,
      );
    } catch (error) {
      if (!isNotOnboarded(error)) throw error;
      return warning(
        'Adobe does not have it as registered and active.',
        'Post a first customer, which registers it. That customer then waits until your contact at Adobe has activated it.',
      );
    }
  });
}

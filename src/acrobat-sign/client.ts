import type { AccountFields } from '../contract/account.js';
import type { CustomerRequest } from '../contract/request.js';
import { readConsentError } from './errors.js';
import { isTrusted, tidyAccessPoint } from './hosts.js';
import * as replies from './replies.js';
import { send, type TransportSettings } from './transport.js';

export interface SignSettings extends TransportSettings {
  integrationKey: string;
  clientId: string;
  clientSecret: string;
  scopes: string;
  redirectUri: string;
  authorizeUrl: string;
  /** The access point that answers `baseUris` for any account. */
  discoveryUrl: string;
}

export type SignClient = ReturnType<typeof createSignClient>;

export function createSignClient(settings: SignSettings) {
  const { integrationKey, discoveryUrl, redirectUri } = settings;
  const application = { client_id: settings.clientId, client_secret: settings.clientSecret };
  const baseUris = { accessPoint: discoveryUrl, path: 'api/rest/v6/baseUris', reply: replies.BaseUris };
  // A token reader may be waiting behind a look-up that is seldom more than a precaution.
  const impatient = { ...settings, timeoutMs: Math.min(settings.timeoutMs, 3000) };

  function authorizeUrl(state: string) {
    const url = new URL(settings.authorizeUrl);
    const query = {
      response_type: 'code',
      client_id: settings.clientId,
      redirect_uri: redirectUri,
      scope: settings.scopes,
      state,
    };
    for (const [name, value] of Object.entries(query)) url.searchParams.set(name, value);
    return url.href;
  }

  return {
    discoveryUrl,
    authorizeUrl,

    /** Opens the sign-in page as a browser would, and says whether Adobe refuses before anyone signs in. */
    async tryAuthorizeUrl() {
      const response = await fetch(authorizeUrl('check'), {
        redirect: 'manual',
        signal: AbortSignal.timeout(settings.timeoutMs),
      });
      await response.body?.cancel();
      const error = URL.parse(response.headers.get('location') ?? '')?.searchParams.get('error');
      return {
        status: response.status,
        error: error ? (readConsentError(error).adobeCode ?? 'an error') : undefined,
      };
    },

    /** The access point in our spelling, if a secret may go there. */
    trusted(text: string | undefined) {
      const accessPoint = tidyAccessPoint(text ?? '');
      return accessPoint && isTrusted(accessPoint, settings.extraOrigins) ? accessPoint : undefined;
    },

    locatePartner: () =>
      send(settings, { ...baseUris, operation: 'partnerBaseUris', bearer: integrationKey }),

    locateAccount: (accessToken: string) =>
      send(impatient, { ...baseUris, operation: 'baseUris', bearer: accessToken }),

    createAccount(accessPoint: string, request: CustomerRequest, account: AccountFields) {
      const { email, phone, title } = request.admin;
      const { firstName, lastName } = account;
      const locale = request.locale?.replaceAll('-', '_');
      return send(settings, {
        operation: 'createAccount',
        accessPoint,
        path: 'api/rest/v6/accounts',
        bearer: integrationKey,
        json: {
          accountType: account.accountType,
          numSeats: account.seats,
          countryCode: account.countryCode,
          company: request.company,
          externalId: request.id,
          locale,
          adminUserInfo: { email, firstName, lastName, phone, title, locale },
        },
        reply: replies.CreatedAccount,
      });
    },

    exchange: (accessPoint: string, code: string) =>
      send(settings, {
        operation: 'exchange',
        accessPoint,
        path: 'oauth/v2/token',
        form: { grant_type: 'authorization_code', code, redirect_uri: redirectUri, ...application },
        reply: replies.Exchanged,
      }),

    refresh: (accessPoint: string, refreshToken: string) =>
      send(settings, {
        operation: 'refresh',
        accessPoint,
        path: 'oauth/v2/refresh',
        form: { grant_type: 'refresh_token', refresh_token: refreshToken, ...application },
        reply: replies.Refreshed,
      }),

    revoke: (accessPoint: string, token: string) =>
      send(settings, {
        operation: 'revoke',
        accessPoint,
        path: 'oauth/v2/revoke',
        form: { token },
        reply: replies.Done,
      }),

    currentUser: (accessPoint: string, accessToken: string) =>
      send(settings, {
        operation: 'currentUser',
        accessPoint,
        path: 'api/rest/v6/users/me',
        bearer: accessToken,
        reply: replies.User,
      }),

    currentAccount: (accessPoint: string, accessToken: string) =>
      send(settings, {
        operation: 'currentAccount',
        accessPoint,
        path: 'api/rest/v6/accounts/me',
        bearer: accessToken,
        reply: replies.Account,
      }),
  };
}

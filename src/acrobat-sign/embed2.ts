import type { CustomerRequest, UserRequest } from '../contract/request.js';
import { classifyEmbed2 } from './embed2-errors.js';
import { AdobeError } from './errors.js';
import * as replies from './replies.js';
import { send, type Call, type TransportSettings } from './transport.js';

export interface Embed2Settings extends TransportSettings {
  /** Absent in a deployment that has no use for Embed 2.0. */
  credentials?: { client_id: string; client_secret: string };
  domain: string;
  /** Of users' tokens. */
  scopes: string[];
  imsUrl: string;
  discoveryUrl: string;
}

/** The technical token, and the partner's shard. */
export interface Via {
  bearer: string;
  accessPoint: string;
}

/** Adobe allows these on the technical token alone. */
export const PARTNER_SCOPES = ['sign_account_read', 'sign_account_write', 'sign_oem_user_impersonate'];

const GATEWAY = 'api/gateway/signembed/v1';
const LARGEST_PAGE = 100;
const UNLIMITED_SEATS = 0;

const unsignedJwt = (claims: object) =>
  [{ alg: 'none', typ: 'JWT' }, claims]
    .map((part) => `${Buffer.from(JSON.stringify(part)).toString('base64url')}.`)
    .join('');

const accountFields = (name: string, { company, seats = UNLIMITED_SEATS }: CustomerRequest) => ({
  name,
  company,
  consumables: [{ type: 'SEATS', attributes: { cap: seats } }],
});

export type Embed2Client = ReturnType<typeof createEmbed2Client>;

/** The calls of Embed 2.0 that the technical account makes. A user's token works in `client.ts` like any other. */
export function createEmbed2Client(settings: Embed2Settings) {
  const { credentials, domain, scopes, discoveryUrl } = settings;
  const call = <Reply>(request: Call<Reply>, to = settings) =>
    send(to, { ...request, classify: classifyEmbed2 });

  return {
    async technicalToken() {
      if (!credentials)
        throw new AdobeError('platform_not_configured', 'NOT_CONFIGURED', 'SIGN_EMBED_CLIENT_ID is not set.');
      const { origin, pathname } = new URL(settings.imsUrl);
      const all = new Set(['openid', 'AdobeID', ...PARTNER_SCOPES, 'sign_user_write', ...scopes]);
      return call(
        {
          operation: 'technicalToken',
          accessPoint: `${origin}/`,
          path: pathname.slice(1),
          form: { grant_type: 'client_credentials', ...credentials, scope: [...all].join(',') },
          reply: replies.Minted,
        },
        // The settings have checked this host, and it is trusted for this call alone.
        { ...settings, extraOrigins: [origin] },
      );
    },

    locatePartner: (bearer: string) =>
      call({
        operation: 'technicalBaseUris',
        accessPoint: discoveryUrl,
        path: 'api/rest/v6/baseUris',
        bearer,
        reply: replies.BaseUris,
      }),

    register: (via: Via) =>
      call({
        ...via,
        operation: 'registerPartner',
        path: `${GATEWAY}/partners`,
        json: { name: domain, domains: [domain] },
        reply: replies.Done,
      }),

    createAccount: (via: Via, name: string, request: CustomerRequest, countryCode: string) =>
      call({
        ...via,
        operation: 'createEmbed2Account',
        path: `${GATEWAY}/accounts`,
        json: { ...accountFields(name, request), countryCode },
        reply: replies.CreatedAccount,
      }),

    listAccounts: (via: Via, page: number) =>
      call({
        ...via,
        operation: 'listAccounts',
        path: `${GATEWAY}/accounts?pageNumber=${page}&pageSize=${LARGEST_PAGE}`,
        reply: replies.AccountList,
      }),

    configureAccount: (via: Via, id: string, name: string, request: CustomerRequest) =>
      call({
        ...via,
        operation: 'configureAccount',
        method: 'PUT',
        path: `${GATEWAY}/accounts/${encodeURIComponent(id)}`,
        json: { id, ...accountFields(name, request) },
        reply: replies.Done,
      }),

    createUser: (
      via: Via,
      accountId: string,
      address: string,
      { email, isAdmin, ...details }: UserRequest & Pick<CustomerRequest['admin'], 'phone' | 'title'>,
    ) =>
      call({
        ...via,
        operation: 'createUser',
        path: `${GATEWAY}/users`,
        json: {
          ...details,
          accountId,
          email: address,
          emailAlias: email,
          roles: isAdmin ? ['ACCOUNT_ADMIN'] : [],
        },
        reply: replies.CreatedUser,
      }),

    getUser: (via: Via, userId: string) =>
      call({
        ...via,
        operation: 'getUser',
        path: `${GATEWAY}/users/${encodeURIComponent(userId)}`,
        reply: replies.Embed2User,
      }),

    userToken: ({ accessPoint, bearer }: Via, address: string) =>
      call({
        operation: 'userToken',
        accessPoint,
        path: 'api/gateway/adobesignauthservice/api/v1/token',
        form: {
          ...credentials,
          grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange',
          subject_token: unsignedJwt({ email: address }),
          subject_token_type: 'jwt',
          actor_token: bearer,
          actor_token_type: 'access_token',
          scope: scopes.join(','),
        },
        reply: replies.Minted,
      }),
  };
}

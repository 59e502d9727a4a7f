import { z } from 'zod';
import { createAccount, createUser, findUser } from './accounts.js';
import { restError, wrongShard } from './answers.js';
import { jsonIfAny, jsonOf } from './bodies.js';
import { liveEmbedToken, requireOnboarded } from './embed-tokens.js';
import type { ApiRequest, Endpoint } from './endpoints.js';
import { countrySchema, emailSchema } from './inputs.js';
import { fieldsOf } from './rest.js';
import { PARTNER_SHARD } from './shards.js';
import { capIdenticalGets } from './throttling.js';
import type { World } from './world.js';

/** Puts the checks that every provisioning call of Embed 2.0 gets in front of an endpoint. */
const gateway = ({ scope, ...endpoint }: Omit<Endpoint, 'identify'> & { scope: string }): Endpoint => ({
  ...endpoint,
  path: `/api/gateway/signembed/v1${endpoint.path}`,
  identify: (_world, { body }) => ({
    email: z.string().safeParse(jsonIfAny(body)?.emailAlias).data,
    by: 'technical',
  }),
  answer(world, request, call) {
    // Adobe documents other statuses and codes for the list than for the rest.
    const isList = endpoint.operation === 'listAccounts';
    const token = liveEmbedToken(world, request.bearer);
    if (!token || token.user)
      throw restError(401, isList ? 'INVALID_TOKEN' : 'INVALID_ACCESS_TOKEN', 'Send a live technical token.');
    if (request.shard !== PARTNER_SHARD) throw wrongShard();
    if (!token.scopes.includes(scope))
      throw restError(isList ? 401 : 403, 'MISSING_SCOPES', `This call needs ${scope}.`);
    if (endpoint.operation !== 'registerPartner') requireOnboarded(world, isList ? 401 : 403);
    if (endpoint.method === 'GET') capIdenticalGets(world, call, `technical ${request.url}`);
    return endpoint.answer(world, request, call);
  },
});

const CODES = { '*': { missing: 'MISSING_REQUIRED_PARAMS', invalid: 'INVALID_PARAMETER' } };
const read = <T>(schema: z.ZodType<T>, { body }: ApiRequest) => fieldsOf(schema, jsonOf(body), CODES);

const accountDetails = z.object({
  name: z.string().regex(/^[A-Za-z0-9]+$/),
  company: z.string().optional(),
  consumables: z
    .array(z.object({ type: z.enum(['SEATS', 'KBA', 'PHONE_AUTH']), attributes: z.object({ cap: z.int() }) }))
    .optional(),
});

const newUser = z.object({
  accountId: z.string(),
  email: emailSchema.max(60),
  emailAlias: emailSchema.optional(),
  firstName: z.string().min(1),
  lastName: z.string().min(1),
  roles: z.array(z.enum(['ACCOUNT_ADMIN', 'PRIVACY_ADMIN'])).default([]),
});

const paging = z.object({
  pageNumber: z.coerce.number().int().min(0).default(0),
  pageSize: z.coerce.number().int().min(1).default(20),
});

function embedAccount(world: World, id = '') {
  const account = world.accountsById.get(id);
  if (!account?.name) throw restError(404, 'ACCOUNT_NOT_FOUND', 'The partner has no such account.');
  return account;
}

function requireFreeName({ state }: World, name: string, exceptId?: string) {
  if (
    state.accounts.some(
      (account) => account.id !== exceptId && account.name?.toLowerCase() === name.toLowerCase(),
    )
  )
    throw restError(409, 'ACCOUNT_ALREADY_EXISTS', 'An account has this name.');
}

export const embedEndpoints = [
  gateway({
    operation: 'registerPartner',
    method: 'POST',
    path: '/partners',
    scope: 'sign_oem_user_impersonate',
    answer({ state, options }, request) {
      const { name, domains } = read(
        z.object({ name: z.string().min(1), domains: z.array(z.string()).default([]) }),
        request,
      );
      if (state.partnerRegistered)
        throw restError(409, 'TECHNICAL_ACCOUNT_ID_ALREADY_EXISTS', 'The partner is registered already.');
      if (domains.some((domain) => domain !== options.embedDomain))
        throw restError(400, 'DOMAIN_NOT_ELIGIBLE', 'The partner has not claimed this domain.');
      state.partnerRegistered = true;
      return { status: 201, body: { id: 'sim-partner', name, domains: [options.embedDomain] } };
    },
  }),

  gateway({
    operation: 'createEmbedAccount',
    method: 'POST',
    path: '/accounts',
    scope: 'sign_account_write',
    answer(world, request) {
      const { name, countryCode } = read(accountDetails.extend({ countryCode: countrySchema }), request);
      requireFreeName(world, name);
      const details = { name, countryCode, accountType: 'ENTERPRISE', request: jsonOf(request.body) };
      return { status: 201, body: { accountId: createAccount(world, undefined, details).id } };
    },
  }),

  gateway({
    operation: 'updateAccount',
    method: 'PUT',
    path: '/accounts/:id',
    scope: 'sign_account_write',
    answer(world, request) {
      const account = embedAccount(world, request.id);
      const details = read(accountDetails.extend({ id: z.literal(account.id) }), request);
      requireFreeName(world, details.name, account.id);
      Object.assign(account, { name: details.name, request: { ...account.request, ...details } });
      return { status: 204 };
    },
  }),

  gateway({
    operation: 'listAccounts',
    method: 'GET',
    path: '/accounts',
    scope: 'sign_account_read',
    answer({ state }, { url }) {
      const query = Object.fromEntries(new URLSearchParams(url.split('?')[1]));
      const { pageNumber, pageSize } = fieldsOf(paging, query, CODES);
      if (pageSize > 100)
        throw restError(400, 'PAGE_SIZE_LIMIT_EXCEEDED', 'A page has 100 accounts at most.');
      const accountList = state.accounts
        .filter(({ name }) => name)
        .slice(pageNumber * pageSize, (pageNumber + 1) * pageSize)
        .map(({ id, name, createdAt }) => ({
          accountId: id,
          name,
          created: new Date(createdAt).toISOString(),
        }));
      return { status: 200, body: { accountList } };
    },
  }),

  gateway({
    operation: 'createUser',
    method: 'POST',
    path: '/users',
    scope: 'sign_user_write',
    answer(world, request) {
      const { roles, ...person } = read(newUser, request);
      if (!person.email.endsWith(`@${world.options.embedDomain}`))
        throw restError(400, 'INVALID_PARAMETER', 'The email is not on a claimed domain.');
      const account = embedAccount(world, person.accountId);
      if (findUser(world, person.email))
        throw restError(409, 'USER_ALREADY_EXISTS', 'A user has this email.');
      const seats = accountDetails.parse(account.request).consumables?.find(({ type }) => type === 'SEATS');
      const taken = world.state.users.filter(({ accountId }) => accountId === account.id).length;
      if (seats && seats.attributes.cap > 0 && taken >= seats.attributes.cap)
        throw restError(403, 'MAXIMUM_USERS_FOR_ACCOUNT_LIMIT_EXCEEDED', 'Every seat is taken.');

      const user = createUser(world, { ...person, isAccountAdmin: roles.includes('ACCOUNT_ADMIN') });
      user.termsAccepted = true;
      if (user.isAccountAdmin && !account.userId)
        Object.assign(account, { userId: user.id, email: user.email });
      return { status: 201, body: { userId: user.id } };
    },
  }),

  gateway({
    operation: 'getUser',
    method: 'GET',
    path: '/users/:id',
    scope: 'sign_user_read',
    answer({ state }, request) {
      const user = state.users.find(({ id }) => id === request.id);
      if (!user) throw restError(404, 'USER_NOT_FOUND', 'There is no such user.');
      const { id, email, emailAlias, firstName, lastName, accountId } = user;
      const roles = user.isAccountAdmin ? ['ACCOUNT_ADMIN'] : [];
      return {
        status: 200,
        body: { id, email, emailAlias, firstName, lastName, accountId, roles, status: 'ACTIVE' },
      };
    },
  }),
];

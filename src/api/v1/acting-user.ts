import type { Relayed } from '../../acrobat-sign/relay.js';
import { UserName } from '../../contract/queries.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { invalidField } from '../../operations/errors.js';
import { readTokenToActAs } from '../../operations/proxy.js';
import { readToken, type KeptTokenCheck } from '../../operations/tokens.js';
import type { ServedToken } from '../../tokens/reading.js';

/**
 * Whom a proxied call is made as, and with which token. A partner names the user with `?user=` or with Adobe's
 * `x-api-user`, on either platform. The consent flow wants that header; Embed 2.0 refuses it, and wants the
 * user's own token.
 */
export async function actingUser(
  deps: Dependencies,
  customerId: string,
  { path, headers }: Pick<Relayed, 'path' | 'headers'>,
  earlyCheck: KeptTokenCheck | undefined,
): Promise<Pick<Relayed, 'path' | 'headers'> & { user?: string; served: ServedToken }> {
  const [resource = '', query = ''] = path.split(/\?(.*)/);
  const names = usersNamedIn(query, headers['x-api-user']);
  if (names.length === 0) return { path, headers, served: await readToken(deps, customerId, {}, earlyCheck) };

  const { 'x-api-user': header, ...otherHeaders } = headers;
  const user = names.length === 1 && UserName.safeParse(names[0]).data;
  if (!user || !/^[\x21-\x7e]+$/.test(user))
    throw invalidField('user', 'must be one email or user id, given once, in ?user= or in x-api-user');
  // The other parameters go on exactly as they were written.
  const others = query.split('&').filter((part) => part && !new URLSearchParams(part).has('user'));
  const onward = others.length > 0 ? `${resource}?${others.join('&')}` : resource;

  const { served, isUsersOwn } = await readTokenToActAs(deps, customerId, user, earlyCheck);
  if (isUsersOwn) return { path: onward, headers: otherHeaders, user, served };
  const asHeader = header ?? `${user.includes('@') ? 'email' : 'userid'}:${user}`;
  return { path: onward, headers: { ...otherHeaders, 'x-api-user': asHeader }, served };
}

function usersNamedIn(query: string, header: string | string[] | undefined): string[] {
  const inQuery = query ? new URLSearchParams(query).getAll('user') : [];
  if (header === undefined) return inQuery;
  return [...inQuery, ...[header].flat().map((value) => value.replace(/^(email|userid):/i, ''))];
}

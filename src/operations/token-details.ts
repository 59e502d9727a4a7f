// What an operator is shown of a customer's tokens. None of it is a secret.
import type { Customer } from '../store/customers.js';
import { findGrants, type Grant } from '../store/grants.js';
import { listUsers, type User } from '../store/users.js';
import { dueAt } from '../tokens/schedule.js';
import type { Dependencies } from './dependencies.js';

export type GrantDetails = Pick<Grant, 'apiAccessPoint' | 'expiresAt' | 'refreshedAt' | 'failures'> & {
  nextRefreshAt: Date;
};

export async function readGrantDetails(
  { db, now, settings }: Dependencies,
  { id }: Customer,
): Promise<{ current: GrantDetails | undefined; hasCandidate: boolean }> {
  const grants = await findGrants(db, id);
  const hasCandidate = grants.some(({ state }) => state === 'candidate');
  const grant = grants.find(({ state }) => state === 'current');
  if (!grant) return { current: undefined, hasCandidate };

  const { apiAccessPoint, expiresAt, refreshedAt, failures } = grant;
  const nextRefreshAt = dueAt(grant, now(), settings.idleAfterMs);
  return { current: { apiAccessPoint, expiresAt, refreshedAt, failures, nextRefreshAt }, hasCandidate };
}

export type UserDetails = Pick<User, 'email' | 'active' | 'expiresAt' | 'failures' | 'failureCode'>;

export function readUserDetails(
  { db }: Dependencies,
  { id }: Customer,
  limit: number,
): Promise<{ users: UserDetails[]; total: number }> {
  return listUsers(db, id, limit);
}

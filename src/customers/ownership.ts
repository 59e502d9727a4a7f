// Decides whether tokens belong to a customer, from what Adobe says about their user and account.
import type { CustomerRequest } from '../contract/request.js';
import { fingerprint } from '../crypto/secrets.js';
import type { Customer } from '../store/customers.js';
import type { ExpectedOwner } from '../store/grants.js';

export interface TokenIdentity {
  userId: string;
  email: string;
  isAccountAdmin: boolean;
  /** Absent if Adobe would not say. */
  accountId?: string;
  /** Null if the account has none. Absent if Adobe would not say. */
  externalId?: string | null;
}

export type Ownership = 'theirs' | 'another_person' | 'another_account';

const fingerprintEmail = (customerId: string, email: string) => fingerprint(`${customerId} ${email}`);

function wasAdminChanged({ account, request, accountId, userId }: Customer): boolean {
  if (account) return account.adminEmail !== undefined && account.adminEmail !== request.admin.email;
  // If the customer brought its account, `userId` is stored at its first consent, and a new email clears it.
  return accountId !== null && userId === null;
}

export function expectedOwnerOf(customer: Customer): ExpectedOwner {
  return {
    customerId: customer.id,
    createdByUs: customer.account !== null,
    accountId: customer.verifiedAccountId ?? customer.accountId,
    accountIdIsVerified: customer.verifiedAccountId !== null || customer.account === null,
    userId: customer.userId,
    emailFingerprint: fingerprintEmail(customer.id, customer.request.admin.email),
    adminWasChanged: wasAdminChanged(customer),
  };
}

/** The same for an account that Adobe has just created, and that no stored customer has. */
export function expectedOwnerOfNewAccount(
  request: CustomerRequest,
  { accountId, userId }: { accountId: string; userId?: string },
): ExpectedOwner {
  return {
    customerId: request.id,
    createdByUs: true,
    accountId,
    accountIdIsVerified: false,
    userId: userId ?? null,
    emailFingerprint: fingerprintEmail(request.id, request.admin.email),
  };
}

function isNamedAdmin(expected: ExpectedOwner, seen: TokenIdentity): boolean {
  if (seen.userId === expected.userId) return true;
  return fingerprintEmail(expected.customerId, seen.email) === expected.emailFingerprint;
}

/** Whether asking Adobe about the account could change the verdict that the user alone would get. */
export function needsAccountDetails(expected: ExpectedOwner, seen: TokenIdentity): boolean {
  if (expected.accountId === null) return isNamedAdmin(expected, seen);
  if (seen.accountId === expected.accountId) return false;
  return isNamedAdmin(expected, seen) || seen.isAccountAdmin;
}

/** Tokens are the customer's if they are those of its named admin, or of another admin, in its account. */
export function judgeOwnership(expected: ExpectedOwner, seen: TokenIdentity): Ownership {
  const namedAdmin = isNamedAdmin(expected, seen);

  // A correction can name anyone, including another customer's admin. The email then proves nothing.
  const emailIsEvidence = !expected.adminWasChanged || seen.userId === expected.userId;
  if (expected.accountId === null) {
    if (!namedAdmin) return 'another_person';
    if (!emailIsEvidence && seen.externalId === undefined) return 'another_person';
    // An `externalId` alone shows nothing, as an erased customer had the same. One that differs does.
    const madeForAnother = typeof seen.externalId === 'string' && seen.externalId !== expected.customerId;
    return expected.createdByUs && madeForAnother ? 'another_account' : 'theirs';
  }

  if (seen.accountId === undefined) return namedAdmin && emailIsEvidence ? 'theirs' : 'another_person';
  if (seen.accountId === expected.accountId) {
    return namedAdmin || seen.isAccountAdmin ? 'theirs' : 'another_person';
  }
  const isSameAccount = namedAdmin && emailIsEvidence && idsAreSpeltDifferently(expected, seen);
  return isSameAccount ? 'theirs' : 'another_account';
}

/**
 * Adobe does not promise that `POST /accounts` spells ids as its other calls do. The sign of that is
 * an admin whose email is right and whose user id is not, in an account that nothing else speaks against.
 */
function idsAreSpeltDifferently(expected: ExpectedOwner, seen: TokenIdentity): boolean {
  if (expected.accountIdIsVerified || seen.userId === expected.userId) return false;
  return seen.externalId === undefined || seen.externalId === expected.customerId;
}

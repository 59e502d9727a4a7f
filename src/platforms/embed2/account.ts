import { alreadyExists } from '../../acrobat-sign/embed2-errors.js';
import { accountNameOf } from '../../acrobat-sign/embed2-names.js';
import { AdobeError } from '../../acrobat-sign/errors.js';
import { MINUTE, msBetween } from '../../contract/time.js';
import { withCustomerInEpoch } from '../../customers/epoch.js';
import {
  countCreationAttempt,
  discountCreationAttempt,
  recordEmbed2Account,
} from '../../customers/transitions.js';
import type { Customer } from '../../store/customers.js';
import { isKnownAccount, rememberAccount } from '../../store/embed2-accounts.js';
import type { Embed2Dependencies } from './dependencies.js';

/** How far our clock may be ahead of Adobe's before a new account is taken for an old one. */
const LARGEST_CLOCK_SKEW = 10 * MINUTE;

/** Creates the customer's account, or finds it by its name if Adobe has it already. Safe to repeat. */
export async function createEmbed2Account(deps: Embed2Dependencies, customer: Customer): Promise<void> {
  const { db, embed2, technical, settings } = deps;
  const { id, request, account } = customer;
  if (customer.accountId || !account) return;
  // This comes first, so that no name is stored that is made from a domain which Adobe refuses.
  await technical.accessPoint();

  const name = customer.accountName ?? accountNameOf(settings.embed2.domain, id);
  const counted = await withCustomerInEpoch(db, customer, (tx, locked) =>
    countCreationAttempt(tx, locked, name),
  );
  if (!counted?.applied) return;

  const { accountId, reused } = await createOrFindAccount(deps, customer, name, account.countryCode);
  // Adobe can fail between making an account and configuring it, and an old account has its old details.
  if (reused || customer.unansweredCreations > 0) {
    await technical.call('configureAccount', (via) => embed2.configureAccount(via, accountId, name, request));
  }
  await withCustomerInEpoch(db, customer, async (tx, locked) => {
    // An attempt that overlapped this one has finished first, and made the account look old to this one.
    if (locked.accountId === accountId) return;
    await recordEmbed2Account(tx, locked, { accountId, reused });
    await rememberAccount(tx, accountId);
  });
}

/** `reused` says that the account was there before this customer first asked for it. */
async function createOrFindAccount(
  deps: Embed2Dependencies,
  customer: Customer,
  name: string,
  countryCode: string,
): Promise<{ accountId: string; reused: boolean }> {
  const { db, embed2, technical, now } = deps;
  const isFirstCall = customer.unansweredCreations === 0;
  const firstAskedAt = isFirstCall ? now() : customer.createdAt;

  let accountId: string | undefined;
  try {
    ({ accountId } = await technical.call('createEmbed2Account', (via) =>
      embed2.createAccount(via, name, customer.request, countryCode),
    ));
  } catch (error) {
    const clearlyRefused = error instanceof AdobeError && !error.outcomeUnknown;
    if (clearlyRefused) await withCustomerInEpoch(db, customer, discountCreationAttempt);
    accountId = alreadyExists(error) ? await deps.accountList.find(name) : undefined;
    if (!accountId) throw error;
    if (isFirstCall) return { accountId, reused: true };
  }
  // Adobe may answer a repeat with 201 and the old id, and a 409 may be for our own unanswered call.
  return { accountId, reused: await existedBefore(deps, accountId, firstAskedAt) };
}

/** Our own record is exact, but lacks the accounts of other deployments and those lost in a restore. */
async function existedBefore(
  { db, embed2, technical }: Embed2Dependencies,
  accountId: string,
  time: Date,
): Promise<boolean> {
  if (await isKnownAccount(db, accountId)) return true;
  const { createdAt } = await technical.read('getAccount', accountId, (via) =>
    embed2.getAccount(via, accountId),
  );
  return createdAt !== undefined && msBetween(createdAt, time) > LARGEST_CLOCK_SKEW;
}

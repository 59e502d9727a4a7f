import { alreadyExists } from '../../acrobat-sign/embed2-errors.js';
import { accountNameOf } from '../../acrobat-sign/embed2-names.js';
import { AdobeError } from '../../acrobat-sign/errors.js';
import { withCustomerInEpoch } from '../../customers/epoch.js';
import {
  countCreationAttempt,
  discountCreationAttempt,
  recordEmbed2Account,
} from '../../customers/transitions.js';
import type { Customer } from '../../store/customers.js';
import type { Embed2Dependencies } from './dependencies.js';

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

  let created: { accountId: string; reused: boolean };
  try {
    const { accountId } = await technical.call((via) =>
      embed2.createAccount(via, name, request, account.countryCode),
    );
    created = { accountId, reused: false };
  } catch (error) {
    const clearlyRefused = error instanceof AdobeError && !error.outcomeUnknown;
    if (clearlyRefused) await withCustomerInEpoch(db, customer, discountCreationAttempt);
    const accountId = alreadyExists(error) ? await findAccountByName(deps, name) : undefined;
    if (!accountId) throw error;
    // Adobe can fail between making an account and configuring it.
    await technical.call((via) => embed2.configureAccount(via, accountId, name, request));
    // If an earlier call went unanswered, that call made the account.
    created = { accountId, reused: customer.unansweredCreations === 0 };
  }
  await withCustomerInEpoch(db, customer, (tx, locked) => recordEmbed2Account(tx, locked, created));
}

/** Adobe has no search by name. A page with nothing new ends the list, whatever size Adobe makes its pages. */
async function findAccountByName(
  { embed2, technical, shared }: Embed2Dependencies,
  name: string,
): Promise<string | undefined> {
  const seenIds = new Set<string>();
  for (let page = 0; ; page++) {
    const accounts = await shared.once(`accounts, page ${page}`, () =>
      technical.lookUp((via) => embed2.listAccounts(via, page)),
    );
    const found = accounts.find((account) => account.name?.toLowerCase() === name);
    if (found) return found.accountId;
    if (accounts.every(({ accountId }) => seenIds.has(accountId))) return undefined;
    for (const { accountId } of accounts) seenIds.add(accountId);
  }
}

import { alreadyExists } from '../../acrobat-sign/embed2-errors.js';
import { accountNameOf } from '../../acrobat-sign/embed2-names.js';
import { AdobeError } from '../../acrobat-sign/errors.js';
import { ACCOUNT_REUSED } from '../../contract/account.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { changeCustomer, type Customer } from '../../store/customers.js';

/** Creates the customer's account, or finds it by its name if Adobe has it already. Safe to repeat. */
export async function createAccount(deps: Dependencies, customer: Customer, countryCode: string) {
  const { db, embed2, technical, settings } = deps;
  const { id, request, warnings, unansweredCreations } = customer;
  const change = (changes: Partial<Customer>) => changeCustomer(db, id, ['provisioning'], changes);
  // First, so that no name is stored that is made of a domain which Adobe refuses.
  await technical.accessPoint();

  const accountName = customer.accountName ?? accountNameOf(settings.embed2.domain, id);
  await change({ accountName, unansweredCreations: unansweredCreations + 1 });
  try {
    const { accountId } = await technical.call((via) =>
      embed2.createAccount(via, accountName, request, countryCode),
    );
    await change({ accountId });
  } catch (error) {
    if (error instanceof AdobeError && !error.outcomeUnknown) await change({ unansweredCreations });
    const accountId = alreadyExists(error) && (await findAccount(deps, accountName));
    if (!accountId) throw error;
    // Adobe can fail between making an account and configuring it.
    await technical.call((via) => embed2.configureAccount(via, accountId, accountName, request));
    await change({ accountId, warnings: unansweredCreations > 0 ? warnings : [...warnings, ACCOUNT_REUSED] });
  }
}

/** Adobe has no search by name. A page with nothing new ends the list, whatever size Adobe makes its pages. */
async function findAccount({ embed2, technical, shared }: Dependencies, name: string) {
  const seen = new Set<string>();
  for (let page = 0, known = -1; seen.size > known; page++) {
    const accounts = await shared.once(`accounts, page ${page}`, () =>
      technical.lookUp((via) => embed2.listAccounts(via, page)),
    );
    const found = accounts.find((account) => account.name?.toLowerCase() === name);
    if (found) return found.accountId;
    known = seen.size;
    for (const { accountId } of accounts) seen.add(accountId);
  }
  return undefined;
}

// Which customers `--all` means.
import { canSwitchToEmbed2 } from '../../customers/transitions.js';
import { listCustomerPages, type Customer } from '../../store/customers.js';
import type { Dependencies } from '../dependencies.js';

async function findIds({ db }: Dependencies, isChosen: (customer: Customer) => boolean): Promise<string[]> {
  const ids: string[] = [];
  for await (const page of listCustomerPages(db)) ids.push(...page.filter(isChosen).map(({ id }) => id));
  return ids;
}

export function findIdsToMigrate(deps: Dependencies): Promise<string[]> {
  return findIds(deps, canSwitchToEmbed2);
}

export function findMigratedIds(deps: Dependencies): Promise<string[]> {
  return findIds(deps, ({ migratedAt }) => migratedAt !== null);
}

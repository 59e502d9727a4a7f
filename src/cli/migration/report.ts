import { table } from '../table.js';

export interface CustomerResult {
  id: string;
  outcome: string;
  why?: string;
}

/** One line for each customer, and a count of each outcome. */
export function describeResults(results: CustomerResult[]): string {
  if (results.length === 0) return 'There is no such customer.';
  const counts = new Map<string, number>();
  for (const { outcome } of results) counts.set(outcome, (counts.get(outcome) ?? 0) + 1);
  const summary = [...counts].map(([outcome, count]) => `${count} ${outcome}`).join(', ');
  return `${table(results.map(({ id, outcome, why }) => [id, outcome, why]))}\n${summary}.`;
}

export function failIfAnyIsLeft(results: CustomerResult[]): void {
  if (results.some(({ outcome }) => outcome === 'waiting' || outcome === 'refused')) process.exitCode = 1;
}

import type { ConsentOutcome } from '../../store/consents.js';
import type { Customer } from '../../store/customers.js';

/** The partner's `returnUrl`, with how the connection went in its query. */
export function withOutcome(returnUrl: string, { id, status }: Customer, outcome: ConsentOutcome): string {
  const url = new URL(returnUrl);
  url.searchParams.set('id', id);
  url.searchParams.set('status', status);
  if (outcome !== 'connected') url.searchParams.set('reason', outcome);
  return url.href;
}

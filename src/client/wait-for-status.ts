import { SignProvisionerError } from './errors.js';
import { sleep } from './http.js';
import type { WaitOptions } from './interface.js';
import type { Customer, Platform, Status } from './types.js';

const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 2000;

/** Nothing follows these until the partner acts. */
const DEAD_ENDS: Status[] = ['failed', 'expired'];

/** A customer becomes connected without passing through these, which must not strand a caller who waits for one. */
const SKIPPED_STATUSES: Record<Platform, Status[]> = {
  oauth: [],
  embed2: ['awaiting_activation', 'awaiting_consent'],
};

function hasReached({ platform, status }: Customer, awaited: Status): boolean {
  if (status === awaited) return true;
  return status === 'connected' && SKIPPED_STATUSES[platform].includes(awaited);
}

function giveUp(code: 'stuck' | 'timeout', { status, message, reason }: Customer): SignProvisionerError {
  return new SignProvisionerError(code, `The customer is ${status}. ${message}`, { reason });
}

export async function waitForStatus(
  getCustomer: () => Promise<Customer>,
  awaited: Status[],
  { timeoutMs = 60_000, signal }: WaitOptions = {},
): Promise<Customer> {
  const deadline = Date.now() + timeoutMs;
  let pauseMs = FIRST_PAUSE_MS;
  for (;;) {
    const customer = await getCustomer();
    if (awaited.some((status) => hasReached(customer, status))) return customer;
    if (DEAD_ENDS.includes(customer.status)) throw giveUp('stuck', customer);
    if (Date.now() >= deadline) throw giveUp('timeout', customer);
    await sleep(Math.min(pauseMs, deadline - Date.now()), signal);
    pauseMs = Math.min(pauseMs * 1.5, LONGEST_PAUSE_MS);
  }
}

import type { Dependencies } from '../../operations/dependencies.js';
import { readGrantDetails, type GrantDetails } from '../../operations/token-details.js';
import type { Customer } from '../../store/customers.js';
import { html, type Html } from '../http/html.js';
import { facts, relative, type PlatformDetails } from './layout.js';

const STEPS = ['Find the shard', 'Create the account', 'Activation', 'Consent', 'Exchange the code'] as const;

export async function oauthDetails(
  deps: Dependencies,
  customer: Customer,
  running?: string,
): Promise<PlatformDetails> {
  const { current, hasCandidate } = await readGrantDetails(deps, customer);
  const step = stepOf(customer, hasCandidate, running);
  return {
    name: 'OAuth consent',
    steps: [...STEPS],
    at: step ? STEPS.indexOf(step) : STEPS.length,
    token: current && tokenFacts(customer, current, deps.now()),
    disconnecting: 'This revokes access at Adobe. The admin will have to consent again.',
  };
}

/** Nothing if the customer is through. */
function stepOf(
  { status, reason }: Customer,
  hasCandidate: boolean,
  running?: string,
): (typeof STEPS)[number] | undefined {
  if (status === 'connected') return undefined;
  if (running === 'exchangeCode' || hasCandidate) return 'Exchange the code';
  if (status === 'provisioning') return running === 'createAccount' ? 'Create the account' : 'Find the shard';
  if (status === 'failed') return 'Create the account';
  return status === 'awaiting_activation' || reason === 'activation_expired' ? 'Activation' : 'Consent';
}

function tokenFacts(customer: Customer, grant: GrantDetails, now: Date): Html {
  return facts({
    Shard: html`${customer.shard} <span class="soft">${grant.apiAccessPoint}</span>`,
    [grant.expiresAt > now ? 'Expires' : 'Expired']: relative(grant.expiresAt, now),
    'Next refresh': relative(grant.nextRefreshAt, now),
    'Last refresh': relative(grant.refreshedAt, now),
    'Failures in a row': String(grant.failures),
  });
}

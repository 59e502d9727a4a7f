import { html } from '../http/html.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { dueAt } from '../../tokens/schedule.js';
import type { Customer } from '../../store/customers.js';
import { findGrants, type Grant } from '../../store/grants.js';
import { facts, relative } from './layout.js';

const STEPS = ['Find the shard', 'Create the account', 'Activation', 'Consent', 'Exchange the code'];

/** `running` is the step that Temporal is at. */
export async function oauthDetails(deps: Dependencies, customer: Customer, running?: string) {
  const grants = await findGrants(deps.db, customer.id);
  const current = grants.find(({ state }) => state === 'current');
  return {
    name: 'OAuth consent',
    steps: STEPS,
    at: stepOf(customer, grants, running),
    token: current && tokenFacts(deps, customer, current),
    disconnecting: 'This revokes access at Adobe. The admin will have to consent again.',
  };
}

/** The index of the step that the customer is at; past the last if it is through. */
function stepOf({ status, reason }: Customer, grants: Grant[], running?: string) {
  if (status === 'connected') return STEPS.length;
  if (running === 'exchangeCode' || grants.some(({ state }) => state === 'candidate')) return 4;
  if (status === 'provisioning') return running === 'createAccount' ? 1 : 0;
  if (status === 'failed') return 1;
  return status === 'awaiting_activation' || reason === 'activation_expired' ? 2 : 3;
}

function tokenFacts({ now, settings }: Dependencies, customer: Customer, grant: Grant) {
  return facts({
    Shard: html`${customer.shard} <span class="soft">${grant.apiAccessPoint}</span>`,
    [grant.expiresAt > now() ? 'Expires' : 'Expired']: relative(grant.expiresAt, now()),
    'Next refresh': relative(dueAt(grant, now(), settings.idleAfterMs), now()),
    'Last refresh': relative(grant.refreshedAt, now()),
    'Failures in a row': String(grant.failures),
  });
}

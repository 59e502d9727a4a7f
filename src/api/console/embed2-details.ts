import { html } from '../http/html.js';
import type { Dependencies } from '../../operations/dependencies.js';
import type { Customer } from '../../store/customers.js';
import { readUserDetails, type UserDetails } from '../../operations/token-details.js';
import { facts, relative, type PlatformDetails } from './layout.js';

const STEPS = ['Find the shard', 'Create the account', 'Create the admin', 'Get a token'];
const USERS_SHOWN = 20;

export async function embed2Details(deps: Dependencies, customer: Customer): Promise<PlatformDetails> {
  const { now } = deps;
  const { status, accountName, accountId, shard, apiAccessPoint } = customer;
  const { users, total } = await readUserDetails(deps, customer, USERS_SHOWN);
  const done = [accountName, accountId, users.length > 0, status === 'connected', false];

  const tokenOf = ({ email, expiresAt, failures, failureCode }: UserDetails) =>
    html`<p>
      ${email}:
      ${expiresAt > now() ? html`expires ${relative(expiresAt, now())}` : html`<span class="soft">made at the next read</span>`}
      ${failures > 0 && html`<code><span class="bad">${failureCode}</span></code>`}
    </p>`;

  return {
    name: 'Embed 2.0',
    steps: STEPS,
    at: done.findIndex((step) => !step),
    token:
      status === 'connected'
        ? facts({
            Shard: html`${shard} <span class="soft">${apiAccessPoint}</span>`,
            [`Users (${total})`]: html`${users.filter(({ active }) => active).map(tokenOf)}`,
          })
        : undefined,
    disconnecting: 'No more tokens are made. Those that have been served work for up to five minutes.',
  };
}

import { isAdobeError } from '../acrobat-sign/errors.js';
import type { AccountFields } from '../contract/account.js';
import { createAccount } from '../platforms/embed2/account.js';
import { connect } from '../platforms/embed2/connect.js';
import { createUser } from '../platforms/embed2/users.js';
import type { Dependencies } from '../operations/dependencies.js';
import { changeCustomer, findCustomer, type Customer } from '../store/customers.js';
import { guarded } from './guard.js';
import { required, sayingWhy, standingOf } from './progress.js';

export type Embed2Activities = ReturnType<typeof createEmbed2Activities>;

export function createEmbed2Activities(deps: Dependencies, searchable: boolean) {
  const { db } = deps;

  /** A step fails the customer if Adobe refuses its details. Anything else is tried again. */
  const step =
    (work: (customer: Customer, account: AccountFields) => Promise<unknown>) => async (id: string) => {
      const customer = required(await findCustomer(db, id));
      const { platform, status, account } = customer;
      if (platform === 'embed2' && status === 'provisioning' && account) {
        await sayingWhy(deps, id, ['provisioning'], () => work(customer, account)).catch(
          async (error: unknown) => {
            if (!isAdobeError(error, 'account_rejected', 'user_rejected', 'seats_exhausted')) throw error;
            await changeCustomer(db, id, ['provisioning'], {
              status: 'failed',
              reason: error.reason,
              adobeCode: error.code,
            });
          },
        );
      }
      return standingOf(required(await findCustomer(db, id)), searchable);
    };

  return guarded(deps.log, {
    resolveEmbed2Shard: step(deps.technical.accessPoint),

    createEmbed2Account: step(async (customer, { countryCode }) => {
      if (!customer.accountId) await createAccount(deps, customer, countryCode);
    }),

    createAdmin: step((customer, { firstName, lastName }) =>
      createUser(deps, customer, { ...customer.request.admin, firstName, lastName, isAdmin: true }),
    ),

    connect: step(({ id }) => connect(deps, id)),
  });
}

import { connectDirectlyOnEmbed2 } from './connect-directly.js';

/** The settings of a deployment that has Embed 2.0 and nothing of the consent flow. */
export const EMBED2_ALONE = {
  SIGN_PLATFORM: 'embed2',
  SIGN_INTEGRATION_KEY: '',
  SIGN_CLIENT_ID: '',
  SIGN_CLIENT_SECRET: '',
};

export const COLLEAGUE = { email: 'sales@example.com', firstName: 'Sales', lastName: 'Team' };

/** A customer whose company is its id, by which its accounts at Adobe can be told. */
export function embed2Customer(stack, details = {}) {
  const customer = stack.customer(details);
  customer.body.company = customer.id;
  return Object.assign(customer, {
    accounts: () => stack.sim.ledger().accounts.filter(({ request }) => request.company === customer.id),
    addUser: (changes) => stack.api('POST', `${customer.path}/users`, { ...COLLEAGUE, ...changes }),
    /** Connected on Embed 2.0, with no onboarding workflow. The main copy of the service must run in this process. */
    async connected() {
      await connectDirectlyOnEmbed2(stack.dependencies(), customer.body);
      return customer;
    },
    /** Connected by a whole onboarding. The main copy must put new customers on Embed 2.0. */
    async onboarded() {
      await customer.post();
      await customer.reaches('connected');
      return customer;
    },
  });
}

export const callsOf = (stack, operation) =>
  stack.sim.ledger().calls.filter((call) => call.operation === operation);

export { maintainTokens } from './maintain-tokens.js';
export { onboardCustomer } from './onboard-customer.js';
export { reconcile } from './reconcile.js';

export { maintainTokens } from './maintain-tokens.js';
export { onboardCustomer } from './onboard-customer.js';

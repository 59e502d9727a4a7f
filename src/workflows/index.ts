export { maintainTokens } from './maintain-tokens.js';
export { onboardCustomer } from './onboard-customer.js';
export { onboardEmbed2 } from './onboard-embed2.js';
export { reconcile } from './reconcile.js';

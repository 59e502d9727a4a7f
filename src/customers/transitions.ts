/**
 * The only code that changes a customer's status, its reason, or which grants it owns.
 *
 * A transition takes the caller's transaction and a customer that the caller has locked in it. It writes
 * its event and its audit record in that transaction, and says whether it applied. It calls neither Adobe
 * nor Temporal. Work that began before the lock was taken goes through `withCustomerInEpoch`.
 */
export * from './admission.js';
export * from './consent.js';
export * from './correction.js';
export * from './ending.js';
export * from './health.js';
export * from './migration.js';
export * from './onboarding.js';
export * from './restore.js';

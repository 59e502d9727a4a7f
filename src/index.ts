export { createPayloadCodec } from './crypto/payload-codec.js';
export { parseKeyring } from './crypto/keyring.js';
export type { Platform } from './customers/platform.js';
export type { Reason } from './customers/reasons.js';
export { STATUSES, type Status } from './customers/status.js';
export {
  activated,
  consent,
  ONBOARDING_QUEUE,
  onboardingId,
  SEARCH_ATTRIBUTES,
  TOKENS_QUEUE,
  tokensId,
  type ConsentAnswer,
  type OnboardCustomer,
  type OnboardingInput,
  type OnboardingResult,
} from './workflows/definitions.js';

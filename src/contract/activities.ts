// What workflows may ask of activities. The names, the order of the arguments and the fields of the
// results are in released histories: add to them, and change none.
import type { Platform } from './platform.js';
import type { Reason } from './reasons.js';
import type { Status } from './status.js';
import type { ConsentAnswer, OnboardingInput } from './workflows.js';

/** Absent from what release 0.1.0 recorded. Such a run works under whatever epoch it finds. */
export type RunEpoch = string | undefined;

export interface SearchableState {
  status: Status | null;
  shard: string | null;
  /** Whether the namespace has our search attributes. Setting one that it lacks would stall the run. */
  searchable: boolean;
}

/** Where a customer stands after a step of an onboarding. */
export interface CustomerSnapshot extends SearchableState {
  id: string;
  /** The epoch that the run works under. It passes this to its next step. */
  epoch: RunEpoch;
  platform: Platform;
  status: Status;
  reason: Reason | null;
  failure?: { type: string; message: string };
  wantsConsent: boolean;
  /** Tokens are stored that Adobe has not yet confirmed as this customer's. */
  unconfirmed: boolean;
}

type Step = (id: string, epoch: RunEpoch) => Promise<CustomerSnapshot>;

export interface OnboardingActivities {
  /** `runStartedAt` is in ms since 1970, on Temporal's clock. */
  register: (input: OnboardingInput, runStartedAt?: number) => Promise<CustomerSnapshot>;
  resolveShard: (id: string, epoch: RunEpoch) => Promise<void>;
  createAccount: Step;
  recordActivation: Step;
  remind: (id: string, day: number, eventId: string, epoch: RunEpoch) => Promise<void>;
  expire: Step;
  /** `acceptedIn` is the epoch at which our API took the consent. A partner's own signal has none. */
  exchangeCode: (
    id: string,
    answer: ConsentAnswer,
    epoch: RunEpoch,
    acceptedIn?: string,
  ) => Promise<CustomerSnapshot>;
  confirmGrant: Step;
}

export interface Embed2Activities {
  resolveEmbed2Shard: Step;
  createEmbed2Account: Step;
  createAdmin: Step;
  connect: Step;
}

export interface TokenPlan extends SearchableState {
  /** Absent when no grant is left to look after. A delay, so that Temporal's clock need not agree with ours. */
  nextInMs?: number;
  /** For the timeline. */
  did?: 'refreshed' | 'revoked';
}

export interface Reconciliation {
  checked: number;
  /** Workflows that were gone. */
  restarted: { onboardings: number; tokens: number };
  /** Workflows that were running, but stuck, asleep or left over from an earlier epoch. */
  repaired: number;
}

export interface TokenActivities {
  tendTokens: (id: string) => Promise<TokenPlan>;
  restartLostWorkflows: () => Promise<Reconciliation>;
}

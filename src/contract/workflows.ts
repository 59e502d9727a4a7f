import { defineSignal } from '@temporalio/workflow';
import type { z } from 'zod';
import type { CustomerRequest } from './request.js';
import type { Status } from './status.js';

export const ONBOARDING_QUEUE = 'sign-onboarding';
export const TOKENS_QUEUE = 'sign-tokens';

export const onboardingId = (customerId: string): string => `onboarding/${customerId}`;
export const tokensId = (customerId: string): string => `tokens/${customerId}`;

/** The body of `POST /v1/customers`; or the id alone, to take up a customer that is already stored. */
export type OnboardingInput = z.input<typeof CustomerRequest> | { id: string };

export interface OnboardingResult {
  id: string;
  status: Status;
  shard: string | null;
}

export type OnboardCustomer = (input: OnboardingInput) => Promise<OnboardingResult>;

export type ConsentAnswer = { code: string; apiAccessPoint?: string } | { error: string };

export const activated = defineSignal('activated');
export const consent = defineSignal<[ConsentAnswer]>('consent');

/** The same signal as our own API sends it: with the epoch at which the consent was accepted. */
export const acceptedConsent = defineSignal<[answer: ConsentAnswer, acceptedIn?: string]>('consent');

/** Tells a waiting onboarding that an import has brought its customer a grant. */
export const grantImported = defineSignal('grantImported');

export interface TokensInput {
  id: string;
  /** When to look at the grant, in ms since 1970. Carried from one run to the next. */
  wakeAt?: number;
}

/** Asks the token workflow to look at the stored grant within so many ms. */
export const wake = defineSignal<[number?]>('wake');

export const SEARCH_ATTRIBUTES = {
  status: { name: 'SignStatus', type: 'KEYWORD' },
  shard: { name: 'SignShard', type: 'KEYWORD' },
} as const;

/** The names that the two waits have in Temporal's UI. */
export const WAITS = ['waitForActivation', 'awaitConsent'] as const;

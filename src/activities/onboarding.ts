import { ApplicationFailure } from '@temporalio/activity';
import { readConsentError } from '../acrobat-sign/errors.js';
import { Consent } from '../contract/request.js';
import { STATUSES, type Status } from '../contract/status.js';
import { createAccount } from '../platforms/oauth/account.js';
import { confirmCandidates } from '../platforms/oauth/confirm.js';
import type { Dependencies } from '../operations/dependencies.js';
import { exchangeCode } from '../platforms/oauth/exchange.js';
import { wakeTokenWorkflow } from '../platforms/oauth/read.js';
import { settleOpenConsents } from '../store/consents.js';
import {
  changeCustomer,
  findCustomer,
  updateCustomer,
  withCustomer,
  type Customer,
} from '../store/customers.js';
import { addEvent } from '../store/events.js';
import { dropCandidates, findGrants } from '../store/grants.js';
import type { ConsentAnswer, OnboardingInput } from '../contract/workflows.js';
import { guarded } from './guard.js';
import { required, sayingWhy, standingOf, type Standing } from './progress.js';
import { admitInput } from './register.js';
import { retryLater } from './retry.js';

export interface Progress extends Standing {
  wantsConsent: boolean;
  /** Tokens are stored that Adobe has not yet confirmed as this customer's. */
  unconfirmed: boolean;
}

export type OnboardingActivities = ReturnType<typeof createOnboardingActivities>;

const WAITING: Status[] = ['awaiting_activation', 'awaiting_consent'];
const WANTING_CONSENT: Status[] = ['awaiting_consent', 'needs_consent', 'disconnected'];

export function createOnboardingActivities(deps: Dependencies, searchable: boolean) {
  const { db, log } = deps;

  const candidatesOf = async (id: string) =>
    (await findGrants(db, id)).filter(({ state }) => state === 'candidate');

  async function progress(found: Customer | undefined): Promise<Progress> {
    const customer = required(found);
    return {
      ...standingOf(customer, searchable),
      wantsConsent: WANTING_CONSENT.includes(customer.status),
      unconfirmed: (await candidatesOf(customer.id)).length > 0,
    };
  }

  const activate = (id: string) =>
    changeCustomer(db, id, ['awaiting_activation', 'expired'], { status: 'awaiting_consent' });

  async function confirmAndHandOver(id: string) {
    await confirmCandidates(deps, id);
    const customer = await findCustomer(db, id);
    if (customer?.status === 'connected') await wakeTokenWorkflow(deps, id);
    return progress(customer);
  }

  async function confirmGrant(id: string) {
    const customer = await confirmAndHandOver(id);
    const [waiting] = await candidatesOf(id);
    if (waiting && customer.unconfirmed) throw retryLater(waiting, deps.now());
    return { ...customer, unconfirmed: false };
  }

  return guarded(log, {
    async register(input: OnboardingInput) {
      const id = await admitInput(deps, input);
      const customer = await withCustomer(db, id, (tx, stored) => {
        if (stored.status === 'expired') return updateCustomer(tx, stored, { status: 'awaiting_consent' });
        return updateCustomer(tx, stored, stored.reason === 'workflow_not_started' ? { reason: null } : {});
      });
      return progress(customer);
    },

    async resolveShard(id: string) {
      if (required(await findCustomer(db, id)).account)
        await sayingWhy(deps, id, ['provisioning'], deps.partner.accessPoint);
    },

    async createAccount(id: string) {
      // An imported customer brings its account and its grant.
      if ((await candidatesOf(id)).length > 0) return confirmGrant(id);
      const customer = required(await findCustomer(db, id));
      if (customer.status === 'provisioning') {
        await sayingWhy(deps, id, ['provisioning'], () => createAccount(deps, customer));
      }
      const after = await progress(await findCustomer(db, id));
      if (after.status !== 'provisioning') return after;
      throw ApplicationFailure.retryable(
        'The customer was posted again with other details.',
        'details_changed',
      );
    },

    recordActivation: async (id: string) => progress(await activate(id)),

    async remind(id: string, day: number, eventId: string) {
      await withCustomer(db, id, async (tx, { platform, status, reason }) => {
        if (!WAITING.includes(status)) return;
        await addEvent(tx, 'reminder', { id, platform, status, reason, day }, eventId);
        log.info({ customerId: id, status, day }, 'The admin is due a reminder');
      });
    },

    async expire(id: string) {
      const customer = await withCustomer(db, id, async (tx, stored) => {
        const reason = stored.status === 'awaiting_activation' ? 'activation_expired' : 'consent_expired';
        await dropCandidates(tx, id);
        await settleOpenConsents(tx, id, reason);
        return updateCustomer(tx, stored, { status: 'expired', reason });
      });
      return progress(customer);
    },

    async exchangeCode(id: string, answer: ConsentAnswer) {
      required(await activate(id));
      const { code, apiAccessPoint, error } = Consent.safeParse(answer).data ?? {};
      if (code) await sayingWhy(deps, id, STATUSES, () => exchangeCode(deps, id, code, apiAccessPoint));
      else
        await changeCustomer(
          db,
          id,
          STATUSES,
          error ? readConsentError(error) : { reason: 'consent_invalid' },
        );
      return confirmAndHandOver(id);
    },

    confirmGrant,
  });
}

import { html, type Html } from '../api/html.js';
import type { Dependencies } from '../grants/dependencies.js';
import { dueAt } from '../grants/schedule.js';
import type { History, HistoryEntry } from '../history/entry.js';
import { readHistory } from '../history/read.js';
import type { Customer } from '../store/customers.js';
import { findGrants, type Grant } from '../store/grants.js';
import {
  badge,
  customerUrl,
  document,
  form,
  nextAction,
  relative,
  toneOf,
  utc,
  type Frame,
} from './layout.js';

const STEPS = ['Find the shard', 'Create the account', 'Activation', 'Consent', 'Exchange the code'];
const RUNS = 3;

const TEMPORAL_NOTES = {
  read: '',
  expired: 'Temporal no longer has these runs, so only events and actions are shown.',
  unavailable: 'Temporal cannot be reached, so only events and actions are shown.',
};

export async function customerPage(deps: Dependencies, customer: Customer, frame: Frame, notice?: Html) {
  const { id, status, reason, request } = customer;
  const [grants, history] = await Promise.all([findGrants(deps.db, id), readHistory(deps, id, RUNS)]);
  const tone = reason ? 'bad' : toneOf(status);
  const action = (name: string, button: Html) => form(`${customerUrl(id)}/${name}`, frame.csrf, button);

  return document(
    id,
    html`<div class="row">
        <h1>${request.company ?? id}</h1>
        ${badge(status)}
      </div>
      ${notice}
      <section class="${tone}">
        <h2>${reason ? html`Why, and what to do: <code>${reason}</code>` : 'Where it stands'}</h2>
        <p>${nextAction(customer, frame.now)}</p>
        <div class="row actions">
          ${status !== 'failed' && action('link', html`<button>New connect link</button>`)}
          ${status === 'connected' && action('refresh', html`<button>Refresh now</button>`)}
          ${
            !['provisioning', 'failed', 'disconnected'].includes(status) &&
            html`<details>
              <summary class="bad">Disconnect…</summary>
              <p>This revokes access at Adobe. The admin will have to consent again.</p>
              ${action('disconnect', html`<button class="bad">Yes, disconnect</button>`)}
            </details>`
          }
        </div>
      </section>
      <section>${steps(stepOf(customer, grants, history), tone)}</section>
      <div class="columns">
        <section>
          <h2>Customer</h2>
          ${facts({
            Id: id,
            Admin: request.admin.email,
            Country: customer.account?.countryCode ?? request.countryCode,
            Account: customer.accountId,
            Created: relative(customer.createdAt, frame.now),
          })}
          ${customer.warnings.map(({ message }) => html`<p class="soft"><small>${message}</small></p>`)}
        </section>
        <section>
          <h2>Token</h2>
          ${tokenFacts(
            deps,
            customer,
            grants.find(({ state }) => state === 'current'),
          )}
        </section>
      </div>
      <section>
        <h2>Timeline, newest first</h2>
        <p class="soft">${TEMPORAL_NOTES[history.temporal]}</p>
        <ol class="list timeline">
          ${history.items.toReversed().map((entry) => timelineRow(deps, entry))}
        </ol>
        ${history.truncated && html`<p class="soft">For earlier runs: <code>sign-provisioner customers history --runs 50</code></p>`}
      </section>`,
    frame,
  );
}

/** The index of the step that the customer is at; past the last if it is through. */
function stepOf({ status, reason }: Customer, grants: Grant[], { items }: History) {
  const running = items.findLast(({ state }) => state === 'pending')?.name;
  if (status === 'connected') return STEPS.length;
  if (running === 'exchangeCode' || grants.some(({ state }) => state === 'candidate')) return 4;
  if (status === 'provisioning') return running === 'createAccount' ? 1 : 0;
  if (status === 'failed') return 1;
  return status === 'awaiting_activation' || reason === 'activation_expired' ? 2 : 3;
}

const steps = (at: number, tone: string) =>
  html`<ol class="steps">
    ${STEPS.map((name, index) => {
      const [style, state] =
        index < at
          ? ['good', 'Done']
          : index === at
            ? [tone, tone === 'bad' ? 'Stuck here' : 'Here']
            : ['', 'To come'];
      return html`<li class="${style}" aria-current="${index === at ? 'step' : 'false'}">
        ${index + 1}. ${name} <small>${state}</small>
      </li>`;
    })}
  </ol>`;

const facts = (all: Record<string, Html | string | null | undefined>) =>
  html`<dl>
    ${Object.entries(all).map(
      ([name, value]) =>
        html`<dt>${name}</dt>
          <dd>${value ?? '–'}</dd>`,
    )}
  </dl>`;

function tokenFacts({ now, settings }: Dependencies, customer: Customer, grant: Grant | undefined) {
  if (!grant) return html`<p class="soft">None is being served.</p>`;
  return facts({
    Shard: html`${customer.shard} <span class="soft">${grant.apiAccessPoint}</span>`,
    [grant.expiresAt > now() ? 'Expires' : 'Expired']: relative(grant.expiresAt, now()),
    'Next refresh': relative(dueAt(grant, now(), settings.idleAfterMs), now()),
    'Last refresh': relative(grant.refreshedAt, now()),
    'Failures in a row': String(grant.failures),
  });
}

function timelineRow({ settings: { temporalUiUrl, temporal } }: Dependencies, entry: HistoryEntry) {
  const { at, source, summary, state, attempts = 1, errorCode, nextAttemptAt, workflowId, runId } = entry;
  const run =
    temporalUiUrl &&
    workflowId &&
    runId &&
    [
      temporalUiUrl,
      ...['namespaces', temporal.namespace, 'workflows', workflowId, runId, 'history'].map(
        encodeURIComponent,
      ),
    ].join('/');
  return html`<li>
    <span class="soft">${utc(at)}</span>
    <span>
      ${source === 'event' ? html`<b>${summary}</b>` : summary}
      ${state !== 'done' && html`<span class="badge ${state === 'failed' || errorCode ? 'bad' : 'wait'}">${state}</span>`}
      ${attempts > 1 && html`<span class="soft">attempt ${attempts}</span>`}
      ${errorCode && html`<code><span class="bad">${errorCode}</span></code>`}
      ${nextAttemptAt && html`<span class="soft">next try at ${utc(nextAttemptAt)}</span>`}
    </span>
    ${run && html`<a href="${run}">Open in Temporal</a>`}
  </li>`;
}

import type { ConsentOutcome } from '../../store/consents.js';
import type { Customer } from '../../store/customers.js';
import { html, type Html } from '../http/html.js';
import { page } from './page-frame.js';

const emailOf = (customer: Customer) => html`<strong>${customer.request.admin.email}</strong>`;
const button = (href: string, label: string) => html`<a class="button" href="${href}">${label}</a>`;

export function connectPage(customer: Customer, authorizeUrl: string): string {
  const { company, existingAccount } = customer.request;
  if (customer.status === 'connected') {
    return page(
      'Acrobat Sign is connected',
      html`<p>There is nothing more to do for ${emailOf(customer)}.</p>
        <small>Asked to grant access once more? <a href="${authorizeUrl}">Connect again</a>.</small>`,
      'done',
    );
  }
  const isNew = !existingAccount && !customer.shard;
  return page(
    'Connect Adobe Acrobat Sign',
    html`<p>
        This lets us send and track documents for signature on behalf of
        ${company ? html`<strong>${company}</strong>` : 'your organisation'}.
      </p>
      <ol>
        ${
          isNew &&
          html`<li>
            <strong>Activate your account</strong>
            <p>
              Adobe sends two emails to ${emailOf(customer)}. Follow both: one sets your password, the other
              accepts the terms of use.
            </p>
          </li>`
        }
        <li>
          <strong>Sign in to Adobe</strong>
          <p>Use ${emailOf(customer)}. If you are signed in to another Adobe account, sign out first.</p>
        </li>
        <li>
          <strong>Allow access</strong>
          <p>Adobe shows what we ask for, then brings you back.</p>
        </li>
      </ol>
      ${button(authorizeUrl, 'Continue to Adobe')}`,
  );
}

const donePage = () =>
  page('Acrobat Sign is connected', html`<p>All done. You can close this page.</p>`, 'done');

export function embed2Page({ status }: Customer, reconnectUrl: string): string {
  if (status === 'connected') return donePage();
  if (status === 'provisioning')
    return page(
      'Setting up Acrobat Sign',
      html`<p>There is nothing for you to do. This page updates itself.</p>`,
      'waiting',
    );
  return page(
    'Connect Adobe Acrobat Sign again',
    html`<p>This lets us send and track documents for signature on your behalf.</p>
      ${button(reconnectUrl, 'Connect')}`,
  );
}

function explainFailure(customer: Customer, outcome: ConsentOutcome): { title: string; advice: Html } {
  const email = emailOf(customer);
  const signInAgain = html`Sign out of Adobe, or use a private window, then sign in as ${email}.`;
  if (outcome === 'consent_denied') {
    return {
      title: 'Access was not allowed',
      advice: html`To connect, sign in as ${email} and allow access.`,
    };
  }
  if (outcome === 'code_expired') {
    return { title: 'That took too long', advice: html`Adobe's approval expired before we could use it.` };
  }
  // Until we know the account, all that we can tell is that the person is not the one who was named.
  if (outcome === 'wrong_account' && customer.accountId === null) {
    return {
      title: 'That was someone other than the named admin',
      advice: html`${signInAgain} If you are the right admin, ask whoever sent you the link to name you
      instead.`,
    };
  }
  if (outcome === 'wrong_account') return { title: 'That was another Adobe account', advice: signInAgain };
  return {
    title: 'We could not connect',
    advice: html`If it happens again, tell whoever sent you the link.`,
  };
}

export function outcomePage(customer: Customer, outcome: ConsentOutcome, connectUrl: string): string {
  if (outcome === 'connected') return donePage();
  const { title, advice } = explainFailure(customer, outcome);
  return page(
    title,
    html`<p>${advice}</p>
      ${customer.status === 'connected' && html`<p>Your earlier connection still works.</p>`}
      ${button(connectUrl, 'Try again')} <small>Reference: ${outcome}</small>`,
    'trouble',
  );
}

export const pendingPage = (customer: Customer): string =>
  customer.reason === 'terms_not_accepted'
    ? page(
        "One step left: accept Adobe's terms",
        html`<p>Follow Adobe's email to ${emailOf(customer)} about its terms of use. We do the rest.</p>`,
        'waiting',
      )
    : page(
        'Finishing the connection',
        html`<p>We have your approval and are confirming it with Adobe. This page updates itself.</p>`,
        'waiting',
      );

export const deadLinkPage = (): string =>
  page(
    'This link no longer works',
    html`<p>Ask whoever sent it for a new link, and start again from that.</p>`,
    'trouble',
  );

export const failedPage = (): string =>
  page('Your account could not be set up', html`<p>Please tell whoever sent you this link.</p>`, 'trouble');

export const badStatePage = (): string =>
  page(
    'Please start again',
    html`<p>This sign-in is too old, was used already, or was begun in another browser.</p>
      <p>Open your connect link again, and finish in the same browser with cookies allowed.</p>`,
    'trouble',
  );

export const troublePage = (): string =>
  page(
    'Please try again in a moment',
    html`<p>We could not do this just now. Reload the page to carry on.</p>`,
    'trouble',
  );

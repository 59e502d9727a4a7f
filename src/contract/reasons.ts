import type { Status } from './status.js';

const NEW_LINK = 'Send the admin a new connect link.';

/** Why a customer is not moving, and what to do about it. */
export const REASONS = {
  workflow_not_started: 'Temporal could not be reached to start the onboarding. Repeat the request.',
  email_taken:
    "Acrobat Sign already has a user with the admin's email. Post the customer again with another email, or with existingAccount: true.",
  account_rejected: 'Adobe refused the account details. Correct them and post the customer again.',
  integration_key_rejected:
    'Adobe refused our integration key. Check SIGN_INTEGRATION_KEY and its account_write scope; the onboarding then resumes by itself.',
  client_credentials_rejected:
    "Adobe refused our application's credentials. Correct SIGN_CLIENT_ID and SIGN_CLIENT_SECRET; work then resumes by itself.",
  technical_account_rejected:
    'Adobe refused our technical account. Check SIGN_EMBED_CLIENT_ID, SIGN_EMBED_CLIENT_SECRET, SIGN_EMBED_DOMAIN and its scopes, and that Adobe has activated it; work then resumes by itself.',
  user_rejected:
    "Adobe refused to create the user. Check the user's details, and that SIGN_EMBED_DOMAIN is a domain that you have claimed; then repeat the request.",
  seats_exhausted: 'The account has as many users as it has seats.',
  platform_not_configured:
    "A copy of the service lacks the settings of this customer's platform. Give every copy the same settings; work then resumes by itself.",
  adobe_unavailable: 'Adobe is not answering properly. We keep trying; nothing needs doing.',
  adobe_throttled: 'Adobe asked us to slow down. We try again when its wait is over.',
  adobe_refused: 'Adobe refused a call for a cause that we do not know. We keep trying.',
  wrong_shard: 'The account is not on the shard that we had for it. We keep looking.',
  untrusted_host:
    "Adobe named a host outside its known domains. If the host (see the log) is Adobe's, add it to SIGN_EXTRA_ORIGINS.",
  consent_denied: `The admin declined, or is not an account admin. ${NEW_LINK}`,
  consent_failed: `Adobe could not ask for consent. Check the application's OAuth set-up and SIGN_SCOPES. ${NEW_LINK}`,
  consent_invalid: 'A consent signal was malformed. Send {code, apiAccessPoint?} or {error}.',
  code_expired: `The authorization code had expired or was already used. ${NEW_LINK}`,
  wrong_account:
    "Consent came from another Adobe account. The admin must sign out of Adobe, then consent as the customer's admin.",
  terms_not_accepted:
    "The admin has consented but not accepted Adobe's terms of use. We connect by ourselves once they have.",
  scope_missing: `The consent lacks the user_read scope, which proves whose account it is. Ask for that scope. ${NEW_LINK}`,
  grant_revoked: `Adobe says that access was revoked or has lapsed. ${NEW_LINK}`,
  token_unreadable:
    'The stored tokens cannot be decrypted. Put their key back in ENCRYPTION_KEYS, or ask the admin to consent again.',
  activation_expired: `The admin did not activate the account within 30 days. ${NEW_LINK}`,
  consent_expired: `The admin did not consent within 30 days. ${NEW_LINK}`,
  revocation_pending:
    'No token is served. We are revoking access at Adobe, and keep trying until that succeeds.',
} as const;

export type Reason = keyof typeof REASONS;

const NEXT_STEP: Record<Status, string> = {
  provisioning: 'The Acrobat Sign account is being created.',
  awaiting_activation:
    "The admin must follow Adobe's two activation emails, then consent. Send them a connect link.",
  awaiting_consent: 'The admin must consent. Send them a connect link.',
  connected: 'Tokens are being served.',
  needs_consent: NEW_LINK,
  expired: NEW_LINK,
  failed: 'Post the customer again.',
  disconnected: 'No token is served. To connect again, send the admin a new connect link.',
};

/** A customer whose imported grant is refused has `failed`, and can be given no link. */
const NOT_ADOPTED: Partial<Record<Reason, string>> = {
  grant_revoked: 'Adobe says that the imported grant is dead.',
  wrong_account: "The imported grant is not that of the admin's email.",
  scope_missing: 'The imported grant lacks user_read.',
};

export function explain(state: { status: Status; reason: Reason | null; adobeCode: string | null }) {
  const notAdopted = state.status === 'failed' && state.reason && NOT_ADOPTED[state.reason];
  if (notAdopted)
    return `${notAdopted} Import a corrected row, or post the customer with existingAccount: true.`;
  const message = state.reason ? REASONS[state.reason] : NEXT_STEP[state.status];
  return state.adobeCode ? `${message} (Code: ${state.adobeCode})` : message;
}

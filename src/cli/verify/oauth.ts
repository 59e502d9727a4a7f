// Takes the test customer from its creation to a grant that is shown to be its own.
import { createSignClient, type SignClient } from '../../acrobat-sign/client.js';
import { AdobeError, isAdobeError } from '../../acrobat-sign/errors.js';
import type { TokenIdentity } from '../../customers/ownership.js';
import { wouldAcceptAsOwner } from '../../operations/verdicts.js';
import { askForConsent, type Callback } from './consent.js';
import { Interruption, replyOrRefusal } from './inquiry.js';
import { askAboutGrant, type TestGrant } from './oauth-grant.js';
import { type Run, TEST_ADMIN } from './run.js';

interface CreatedIds {
  accountId: string;
  userId: string | undefined;
}

export async function verifyOauth(run: Run): Promise<void> {
  const sign = createSignClient(run.inquiry.listenTo(run.settings.sign));
  const { apiAccessPoint: partnerShard } = await sign.locatePartner();
  const created = await createAccountTwice(run, sign, partnerShard);
  const callback = await askForConsent(run.terminal, sign, run.customer.admin.email);
  const grant = await exchangeCode(run, sign, partnerShard, callback);
  const identity = await identifyOnceTermsAreAccepted(run, sign, grant);
  checkOwner(run, created, identity);
  await askAboutGrant(run, sign, grant, partnerShard);
}

/** Gives nothing if the email had an account already, as it has when a run is repeated. */
async function createAccountTwice(
  { settings, inquiry, terminal, customer }: Run,
  sign: SignClient,
  partnerShard: string,
): Promise<CreatedIds | undefined> {
  const account = { ...settings.accountDefaults, ...TEST_ADMIN, countryCode: customer.countryCode };
  const create = () => replyOrRefusal(sign.createAccount(partnerShard, customer, account));

  const created = await create();
  if (isAdobeError(created, 'email_taken')) {
    inquiry.conclude('takenEmailAnswer', inquiry.lastAnswer(), true);
    terminal.tell(
      "This email has an account already, and the run goes on with it. If it is a real customer's, stop now: the run ends with a revocation.",
    );
    return undefined;
  }
  if (created instanceof AdobeError) {
    if (created.reason === 'account_rejected') {
      inquiry.conclude('createAccountRequires', `No: ${inquiry.lastAnswer()}`, false);
    }
    throw created;
  }
  inquiry.conclude('createAccountRequires', 'Yes', true);
  const place = inquiry.lastFields().includes('adminDetails') ? 'In adminDetails' : 'At the top level';
  inquiry.conclude('userIdInCreateReply', created.userId ? place : 'Nowhere', true);

  const repeated = await create();
  if (repeated instanceof AdobeError) {
    inquiry.conclude('takenEmailAnswer', inquiry.lastAnswer(), repeated.reason === 'email_taken');
  } else {
    const isSame = repeated.accountId === created.accountId;
    const answer = `${inquiry.lastAnswer()}, with ${isSame ? 'the same' : 'another'} account`;
    inquiry.conclude('takenEmailAnswer', answer, isSame);
  }
  return created;
}

async function exchangeCode(
  { inquiry }: Run,
  sign: SignClient,
  partnerShard: string,
  { code, apiAccessPoint }: Callback,
): Promise<TestGrant> {
  const namedShard = sign.trusted(apiAccessPoint);
  const tokens = await replyOrRefusal(sign.exchange(namedShard ?? partnerShard, code));
  // A refusal whose cause is known, such as an expired code, says nothing of the header.
  if (isAdobeError(tokens, 'adobe_refused'))
    inquiry.conclude('oauthNeedsBearer', `No: ${inquiry.lastAnswer()}`, false);
  if (tokens instanceof AdobeError) throw tokens;
  inquiry.conclude('oauthNeedsBearer', 'Yes', true);
  inquiry.conclude('accessPointInCallback', describeNamedShard(apiAccessPoint, namedShard), true);

  const { accessToken, refreshToken } = tokens;
  const shard = tokens.apiAccessPoint ?? (await sign.locateAccount(accessToken)).apiAccessPoint;
  return { code, accessToken, refreshToken, shard };
}

function describeNamedShard(given: string | undefined, trusted: string | undefined): string {
  if (given === undefined) return "No; the partner's shard took the code";
  return trusted ? 'Yes' : "Yes, on a host that is not trusted; the partner's shard took the code";
}

async function identifyOnceTermsAreAccepted(
  run: Run,
  sign: SignClient,
  grant: TestGrant,
): Promise<TokenIdentity> {
  for (;;) {
    try {
      return await identify(run, sign, grant);
    } catch (error) {
      if (!isAdobeError(error, 'terms_not_accepted')) throw error;
      const reply = await run.terminal.ask("Accept Adobe's terms of use from its email, then press Enter.");
      if (reply === undefined) throw error;
    }
  }
}

async function identify(
  { inquiry }: Run,
  sign: SignClient,
  { shard, accessToken }: TestGrant,
): Promise<TokenIdentity> {
  const { id: userId, email, accountId, isAccountAdmin = false } = await sign.currentUser(shard, accessToken);
  inquiry.conclude('accountIdInUsersMe', accountId ? 'Yes' : 'No', true);
  const user = { userId, email, accountId, isAccountAdmin };

  const account = await replyOrRefusal(sign.currentAccount(shard, accessToken));
  if (account instanceof AdobeError) return user;
  return { ...user, accountId: account.id, externalId: account.externalId ?? null };
}

function checkOwner({ inquiry, customer }: Run, created: CreatedIds | undefined, seen: TokenIdentity): void {
  // Revoking another user's tokens could end a grant that is in use.
  if (seen.email !== customer.admin.email) {
    throw new Interruption(
      "Someone other than the test customer's admin consented, and those tokens were dropped. Run again, and consent in a private window.",
    );
  }
  if (!created) return;

  const compare = (one: string | undefined, other: string | undefined) => {
    if (one === undefined || other === undefined) return 'is not given';
    return one === other ? 'matches' : 'differs';
  };
  const userId = compare(created.userId, seen.userId);
  const accountId = compare(created.accountId, seen.accountId);
  inquiry.conclude(
    'idsMatch',
    `The user's id ${userId}, and the account's ${accountId}`,
    wouldAcceptAsOwner(customer, created, seen),
  );
}

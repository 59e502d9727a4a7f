// Asks what Adobe does with the users of an Embed 2.0 account, and with their tokens.
import { createSignClient } from '../../acrobat-sign/client.js';
import { alreadyExists, mayBeWrongShape } from '../../acrobat-sign/embed2-errors.js';
import { addressOf } from '../../acrobat-sign/embed2-names.js';
import { SUBJECT_TOKEN_SHAPES } from '../../acrobat-sign/embed2-subject-token.js';
import type { Embed2Client, Via } from '../../acrobat-sign/embed2.js';
import { AdobeError, isAdobeError } from '../../acrobat-sign/errors.js';
import { replyOrRefusal } from './inquiry.js';
import { askAboutAccessTokens, openProxy } from './proxied-calls.js';
import { type Run, TEST_ADMIN } from './run.js';

const LONG_EMAIL = `${'long'.repeat(14)}@example.com`;

export async function askAboutUsers(
  run: Run,
  embed2: Embed2Client,
  via: Via,
  accountId: string,
): Promise<void> {
  const { inquiry, settings, customer } = run;
  const addressFor = (email: string) => addressOf(settings.embed2.domain, customer.id, email);
  const create = (email: string) =>
    embed2.createUser(via, accountId, addressFor(email), { ...TEST_ADMIN, email, isAdmin: true });

  const { userId } = await create(customer.admin.email);
  const repeated = await replyOrRefusal(create(customer.admin.email));
  if (repeated instanceof AdobeError) {
    inquiry.conclude('repeatedUser', inquiry.lastAnswer(), alreadyExists(repeated));
  } else {
    const isSame = repeated.userId === userId;
    inquiry.conclude(
      'repeatedUser',
      `${inquiry.lastAnswer()}, with ${isSame ? 'the same' : 'another'} id`,
      isSame,
    );
  }

  const longReply = await replyOrRefusal(create(LONG_EMAIL));
  if (longReply instanceof AdobeError) {
    inquiry.conclude('longEmailAlias', `No: ${inquiry.lastAnswer()}`, longReply.reason === 'user_rejected');
  } else {
    inquiry.conclude('longEmailAlias', 'Yes', true);
  }

  const address = addressFor(customer.admin.email);
  const older = await mintInEachShape(run, embed2, via, address);
  const { accessToken: newest } = await embed2.userToken(via, address);
  const shard = await askWhoTheUserIs(run, embed2, via, { accessToken: newest, userId, accountId });
  const proxy = openProxy(inquiry.listenTo(settings.embed2), shard, settings.embed2.scopes.join(' '));
  await askAboutAccessTokens(inquiry, proxy, { older, newest });
}

/** Returns a token from a shape that passed. */
async function mintInEachShape(
  { inquiry }: Run,
  embed2: Embed2Client,
  via: Via,
  address: string,
): Promise<string> {
  const answers: string[] = [];
  const tokens: string[] = [];
  const refusals: AdobeError[] = [];
  let serviceWouldGiveUp = false;
  for (const shape of SUBJECT_TOKEN_SHAPES) {
    const reply = await replyOrRefusal(embed2.userToken(via, address, shape));
    if (isAdobeError(reply, 'wrong_shard')) {
      inquiry.conclude('userTokenShard', `No: ${inquiry.lastAnswer()}`, false);
      throw reply;
    }
    answers.push(`the ${shape} shape gets ${inquiry.lastAnswer()}`);
    if (reply instanceof AdobeError) {
      refusals.push(reply);
      if (tokens.length === 0 && !mayBeWrongShape(reply)) serviceWouldGiveUp = true;
    } else {
      tokens.push(reply.accessToken);
    }
  }

  const [token] = tokens;
  const answer = answers.join(', and ').replace('the', 'The');
  inquiry.conclude('subjectTokenShape', answer, token !== undefined && !serviceWouldGiveUp);
  if (token === undefined) throw refusals[0] ?? new Error('No shape of subject token was tried.');
  inquiry.conclude('userTokenShard', 'Yes', true);
  return token;
}

/** Looks the user up as the service does after a lost reply. Returns the account's shard. */
async function askWhoTheUserIs(
  { inquiry, settings }: Run,
  embed2: Embed2Client,
  via: Via,
  { accessToken, userId, accountId }: Record<'accessToken' | 'userId' | 'accountId', string>,
): Promise<string> {
  const sign = createSignClient(inquiry.listenTo(settings.sign));
  const { apiAccessPoint } = await sign.locateAccount(accessToken);
  const profile = await sign.currentUser(apiAccessPoint, accessToken);
  inquiry.conclude('accountIdInUsersMe', profile.accountId ? 'Yes' : 'No', true);

  const user = await replyOrRefusal(embed2.getUser(via, profile.id));
  const isFound = !(user instanceof AdobeError) && user.accountId === accountId;
  const spelling = profile.id === userId ? 'matches' : 'differs';
  const lookUp = isFound ? 'finds it in the account' : 'does not find it in the account';
  inquiry.conclude('idsMatch', `The user's id ${spelling}, and the gateway ${lookUp}`, isFound);
  return apiAccessPoint;
}

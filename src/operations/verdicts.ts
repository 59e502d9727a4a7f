// What the service would make of an answer from Adobe. Each asks the code that decides it for a real customer.
import type { AdobeError } from '../acrobat-sign/errors.js';
import type { CustomerRequest } from '../contract/request.js';
import { MINUTE } from '../contract/time.js';
import { expectedOwnerOfNewAccount, judgeOwnership, type TokenIdentity } from '../customers/ownership.js';
import { isCodeDead } from '../platforms/oauth/exchange.js';
import { mayMeanAMove } from '../platforms/oauth/shard-fallback.js';

export function wouldAcceptAsOwner(
  request: CustomerRequest,
  created: { accountId: string; userId?: string },
  identity: TokenIdentity,
): boolean {
  return judgeOwnership(expectedOwnerOfNewAccount(request, created), identity) === 'theirs';
}

export function wouldAskOtherHosts(refusal: AdobeError): boolean {
  return mayMeanAMove(refusal);
}

/** Whether the admin would be asked to consent again within a minute, rather than when the code's life is over. */
export function wouldGiveUpOnCode(refusal: AdobeError): boolean {
  return isCodeDead(refusal, MINUTE);
}

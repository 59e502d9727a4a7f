import { isStaleToken } from '../../acrobat-sign/embed2-errors.js';
import type { Embed2Client, Via } from '../../acrobat-sign/embed2.js';
import { fingerprint } from '../../crypto/secrets.js';
import type { Settings } from '../../settings/settings.js';
import type { Sql } from '../../store/database.js';
import type { TokenDependencies } from '../../tokens/dependencies.js';
import { createPartner } from '../partner.js';
import { createThrottle, type Throttle } from '../throttle.js';
import { registerPartner, technicalIdentity, watchForActivation } from './registration.js';
import { keepTechnicalToken } from './technical-token.js';

type GatewayCall = <Reply>(request: (via: Via) => Promise<Reply>) => Promise<Reply>;

/** The partner on Embed 2.0. Calls made through it get its token and shard, and respect its rate limit. */
export interface TechnicalAccount {
  accessPoint: () => Promise<string>;
  call: GatewayCall;
  /** Look-ups run into Adobe's cap on identical GETs. That wait is kept apart, so that it holds up no user's token. */
  lookUp: GatewayCall;
  stop: () => void;
}

export function createTechnicalAccount(
  deps: TokenDependencies & { db: Sql; embed2: Embed2Client; settings: Settings },
): TechnicalAccount {
  const { db, now, embed2, settings } = deps;
  const identity = technicalIdentity(settings.embed2);
  const recordActivation = watchForActivation(deps);
  const token = keepTechnicalToken(deps, embed2);

  async function withToken<Reply>(request: (bearer: string) => Promise<Reply>): Promise<Reply> {
    const bearer = await token.get();
    try {
      return await request(bearer);
    } catch (error) {
      if (!isStaleToken(error)) throw error;
      token.forget(bearer);
      return request(await token.get());
    }
  }

  // The shard is stored only once the partner is registered, so that both happen once.
  async function locateAndRegister(bearer: string): Promise<{ apiAccessPoint: string }> {
    const found = await embed2.locatePartner(bearer);
    await registerPartner(deps, { bearer, accessPoint: found.apiAccessPoint });
    return found;
  }

  const partner = createPartner(deps, identity, () => withToken(locateAndRegister));
  const lookUps = createThrottle(db, now, fingerprint(`look-ups ${identity}`));

  async function callUnder<Reply>(throttle: Throttle, request: (via: Via) => Promise<Reply>): Promise<Reply> {
    const accessPoint = await partner.accessPoint();
    const reply = await throttle.call(() => withToken((bearer) => request({ bearer, accessPoint })));
    await recordActivation();
    return reply;
  }

  return {
    accessPoint: partner.accessPoint,
    call: (request) => callUnder(partner, request),
    async lookUp(request) {
      await partner.refuseWhileWaiting();
      return callUnder(lookUps, request);
    },
    stop: token.stop,
  };
}

import { isStaleToken } from '../../acrobat-sign/embed2-errors.js';
import type { Embed2Client, Via } from '../../acrobat-sign/embed2.js';
import { isThrottledForPolling, type Operation } from '../../acrobat-sign/errors.js';
import { fingerprint } from '../../crypto/secrets.js';
import type { Settings } from '../../settings/settings.js';
import type { Sql } from '../../store/database.js';
import type { TokenDependencies } from '../../tokens/dependencies.js';
import { createPartner } from '../partner.js';
import { createThrottle } from '../throttle.js';
import { registerPartner, technicalIdentity, watchForActivation } from './registration.js';
import { keepTechnicalToken } from './technical-token.js';

/** The partner on Embed 2.0. Calls made through it get its token and shard, and respect its rate limits. */
export interface TechnicalAccount {
  accessPoint: () => Promise<string>;
  /** `endpoint` names the rate limit that the request falls under. */
  call: <Reply>(endpoint: Operation, request: (via: Via) => Promise<Reply>) => Promise<Reply>;
  /** A call that reads the account or user with this id. If Adobe says that we read it too often, only its reads wait. */
  read: <Reply>(
    endpoint: 'getAccount' | 'getUser',
    id: string,
    request: (via: Via) => Promise<Reply>,
  ) => Promise<Reply>;
  stop: () => void;
}

export function createTechnicalAccount(
  deps: TokenDependencies & { db: Sql; embed2: Embed2Client; settings: Settings },
): TechnicalAccount {
  const { embed2, settings } = deps;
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

  async function call<Reply>(endpoint: Operation, request: (via: Via) => Promise<Reply>): Promise<Reply> {
    const accessPoint = await partner.accessPoint();
    const reply = await partner.call(endpoint, () => withToken((bearer) => request({ bearer, accessPoint })));
    await recordActivation();
    return reply;
  }

  return {
    accessPoint: partner.accessPoint,
    call,
    read(endpoint, id, request) {
      const key = fingerprint(`${endpoint} ${id} ${identity}`);
      return createThrottle(deps.db, deps.now, key, isThrottledForPolling).call(() =>
        call(endpoint, request),
      );
    },
    stop: token.stop,
  };
}

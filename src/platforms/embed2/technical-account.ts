import { alreadyExists, isStaleToken } from '../../acrobat-sign/embed2-errors.js';
import type { Via } from '../../acrobat-sign/embed2.js';
import { fingerprint } from '../../crypto/secrets.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { createPartner } from '../partner.js';
import { createThrottle } from '../throttle.js';
import { keepTechnicalToken } from './technical-token.js';

export type TechnicalAccount = ReturnType<typeof createTechnicalAccount>;

/** The partner on Embed 2.0. Calls made through it get its token and shard, and respect its rate limit. */
export function createTechnicalAccount(deps: Omit<Dependencies, 'technical' | 'partner'>) {
  const { embed2, settings } = deps;
  const identity = `technical ${settings.embed2.discoveryUrl} ${settings.embed2.credentials?.client_id ?? ''}`;
  const token = keepTechnicalToken(deps);

  async function withToken<T>(request: (bearer: string) => Promise<T>) {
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
  const partner = createPartner(deps, identity, () =>
    withToken(async (bearer) => {
      const found = await embed2.locatePartner(bearer);
      await embed2.register({ bearer, accessPoint: found.apiAccessPoint }).catch((error: unknown) => {
        if (!alreadyExists(error)) throw error;
      });
      return found;
    }),
  );

  const through =
    (limit: typeof partner.call) =>
    async <T>(request: (via: Via) => Promise<T>) => {
      const accessPoint = await partner.accessPoint();
      return limit(() => withToken((bearer) => request({ bearer, accessPoint })));
    };

  // Look-ups run into Adobe's cap on identical GETs, and that wait must not hold up users' tokens.
  const lookUps = createThrottle(deps, fingerprint(`look-ups ${identity}`));

  return {
    accessPoint: partner.accessPoint,
    call: through(partner.call),
    lookUp: through((request) => partner.respectThrottle().then(() => lookUps.call(request))),
    stop: token.stop,
  };
}

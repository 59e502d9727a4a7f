import { timingSafeEqual } from 'node:crypto';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { keyFinder } from './access.js';
import { fingerprint, randomSecret } from '../../crypto/secrets.js';
import type { Dependencies } from '../../operations/dependencies.js';
import { addSession, deleteSession, findSession } from '../../store/sessions.js';

const COOKIE = 'sign-console';

export type Sessions = ReturnType<typeof createSessions>;

/** A session is only a pointer to a key, so revoking the key ends it. */
export function createSessions(deps: Dependencies) {
  const findKey = keyFinder(deps);
  const tokenOf = (request: FastifyRequest) => request.cookies[COOKIE];
  const csrfOf = (token: string) => fingerprint(`csrf ${token}`);

  async function operatorWith(keyHash: string | undefined) {
    const key = keyHash ? await findKey(keyHash) : undefined;
    return key?.scopes.includes('operate') ? key : undefined;
  }

  function newToken(reply: FastifyReply) {
    const token = randomSecret();
    reply.setCookie(COOKIE, token, { path: '/', httpOnly: true, sameSite: 'lax', secure: 'auto' });
    return token;
  }

  return {
    operatorWith,

    async operatorOf(request: FastifyRequest) {
      const token = tokenOf(request);
      return operatorWith(token && (await findSession(deps.db, fingerprint(token))));
    },

    /** For a form's hidden field. A visitor gets a cookie before signing in, so that form is covered too. */
    csrf: (request: FastifyRequest, reply: FastifyReply) => csrfOf(tokenOf(request) ?? newToken(reply)),

    isOwnForm(request: FastifyRequest) {
      const [token, given] = [tokenOf(request), (request.body as { csrf?: unknown } | undefined)?.csrf];
      if (!token || typeof given !== 'string') return false;
      // A sibling domain can plant a cookie, but cannot make the browser lie about this.
      if ((request.headers['sec-fetch-site'] ?? 'same-origin') !== 'same-origin') return false;
      return timingSafeEqual(Buffer.from(fingerprint(given)), Buffer.from(fingerprint(csrfOf(token))));
    },

    async signIn(reply: FastifyReply, key: string) {
      const operator = await operatorWith(fingerprint(key));
      if (operator) await addSession(deps.db, fingerprint(newToken(reply)), fingerprint(key));
      return operator;
    },

    signOut: (request: FastifyRequest) => deleteSession(deps.db, fingerprint(tokenOf(request) ?? '')),
  };
}

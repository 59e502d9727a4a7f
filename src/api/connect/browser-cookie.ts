import type { FastifyReply, FastifyRequest } from 'fastify';
import { fingerprint, randomSecret } from '../../crypto/secrets.js';

const LIFE_SECONDS = 2 * 3600;

interface BrowserCookie {
  /** Returns the fingerprint to store beside the state. */
  set: (reply: FastifyReply, linkToken: string) => string;
  read: (request: FastifyRequest) => { browserHash: string; linkToken: string };
}

/**
 * Ties a `state` to the browser that was given it. Each state has its own cookie, so two tabs do
 * not undo each other. It also holds the link's token, of which we store only a hash, for "Try again".
 */
export function browserCookie(publicUrl: string, state: string): BrowserCookie {
  const secure = publicUrl.startsWith('https:');
  const name = `${secure ? '__Host-' : ''}sign-connect-${fingerprint(state).slice(0, 12)}`;
  return {
    set(reply, linkToken) {
      const value = `${linkToken}.${randomSecret()}`;
      reply.setCookie(name, value, {
        path: '/',
        httpOnly: true,
        sameSite: 'lax',
        secure,
        maxAge: LIFE_SECONDS,
      });
      return fingerprint(value);
    },

    read(request) {
      const value = request.cookies[name] ?? '';
      return { browserHash: fingerprint(value), linkToken: value.split('.')[0] ?? '' };
    },
  };
}

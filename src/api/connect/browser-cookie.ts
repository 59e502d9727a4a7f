import type { FastifyReply, FastifyRequest } from 'fastify';
import { fingerprint, randomSecret } from '../../crypto/secrets.js';
import type { Settings } from '../../settings/settings.js';
import { pathPrefixOf } from '../http/path-prefix.js';
import { clearOldConnectCookies } from './old-cookies.js';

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
export function browserCookie(settings: Settings, state: string): BrowserCookie {
  const secure = settings.publicUrl.startsWith('https:');
  const path = cookiePath(settings);
  const nameAt = (at: string) => `${namePrefix(secure, at)}sign-connect-${fingerprint(state).slice(0, 12)}`;
  return {
    set(reply, linkToken) {
      clearOldConnectCookies(reply, { path, secure });
      const value = `${linkToken}.${randomSecret()}`;
      reply.setCookie(nameAt(path), value, {
        path,
        httpOnly: true,
        sameSite: 'lax',
        secure,
        maxAge: LIFE_SECONDS,
      });
      return fingerprint(value);
    },

    read(request) {
      // Release 0.1.0 set it at the root whatever the prefix, and a consent may be under way at an upgrade.
      const value = request.cookies[nameAt(path)] ?? request.cookies[nameAt('/')] ?? '';
      return { browserHash: fingerprint(value), linkToken: value.split('.')[0] ?? '' };
    },
  };
}

/** The cookie must reach the callback, which SIGN_REDIRECT_URI can put outside the path prefix. */
function cookiePath({ publicUrl, sign }: Settings): string {
  const prefix = pathPrefixOf(publicUrl);
  return prefix && new URL(sign.redirectUri).pathname.startsWith(`${prefix}/`) ? prefix : '/';
}

/** `__Host-` stops a sibling domain from planting the cookie, but browsers allow it only at the root. */
function namePrefix(secure: boolean, path: string): string {
  if (!secure) return '';
  return path === '/' ? '__Host-' : '__Secure-';
}

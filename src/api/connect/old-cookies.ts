import type { FastifyReply } from 'fastify';

const CONNECT_COOKIE = /^(?:__Host-|__Secure-)?sign-connect-[\w-]+$/;

/** Each visit to Adobe adds a cookie, and a server refuses a request that has about a hundred. */
const MOST_COOKIES = 10;

/** Makes room for one more connect cookie. A browser sends the oldest first. */
export function clearOldConnectCookies(
  reply: FastifyReply,
  attributes: { path: string; secure: boolean },
): void {
  const names = Object.keys(reply.request.cookies).filter((name) => CONNECT_COOKIE.test(name));
  for (const name of names.slice(0, -(MOST_COOKIES - 1))) reply.clearCookie(name, attributes);
}

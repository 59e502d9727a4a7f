/**
 * PUBLIC_URL may have a path, as in https://host/esign, which a reverse proxy strips before we see a request.
 * The same process may also be reached at the root of an internal host, and must work there too.
 */
import type { FastifyRequest } from 'fastify';
import type { App } from './app.js';

declare module 'fastify' {
  interface FastifyRequest {
    /** PUBLIC_URL's prefix if the request names that host, and else the empty string. */
    readonly pathPrefix: string;
  }
}

/** Text in a page cannot match this, because its quotes are escaped. */
const LINK_FROM_ROOT = /\b(href|action|src)="\/(?!\/)/g;
const PATH_FROM_ROOT = /^\/(?!\/)/;

/** `/esign`, or the empty string if there is no prefix. */
export function pathPrefixOf(publicUrl: string): string {
  return new URL(publicUrl).pathname.replace(/\/$/, '');
}

function pathPrefixSeenBy(request: FastifyRequest, publicUrl: string): string {
  // A caller that lies in these headers changes only the paths in its own answer.
  const [host = ''] = String(request.headers['x-forwarded-host'] ?? request.headers.host).split(',');
  const { hostname, port } = URL.parse(`http://${host.trim()}`) ?? {};
  const expected = new URL(publicUrl);
  // A proxy may pass on the host without its port.
  const isPublicHost = hostname === expected.hostname && ['', '443', expected.port].includes(port ?? '');
  return isPublicHost ? pathPrefixOf(publicUrl) : '';
}

/** The way from the page at `url` up to the service's root, such as `../../`. */
export function relativeRoot(url: string): string {
  const [path = ''] = url.split('?');
  const depth = path.split('/').length - 2;
  return depth > 0 ? '../'.repeat(depth) : './';
}

/**
 * Pages and redirects are written with paths from the root. This makes them relative, so that a browser
 * stays below the prefix whatever the proxy tells us of it.
 */
export function stayBelowPathPrefix(app: App, publicUrl: string): void {
  app.decorateRequest('pathPrefix', {
    getter() {
      return pathPrefixSeenBy(this, publicUrl);
    },
  });
  if (!pathPrefixOf(publicUrl)) return;
  app.addHook('onSend', (request, reply, payload, done) => {
    const root = relativeRoot(request.url);
    const location = reply.getHeader('location');
    if (typeof location === 'string') {
      // A program may append the API's Location to its base URL, so that one still starts with a slash.
      const start = reply.statusCode >= 300 ? root : `${request.pathPrefix}/`;
      reply.header(
        'location',
        location.replace(PATH_FROM_ROOT, () => start),
      );
    }
    const isPage =
      typeof payload === 'string' && String(reply.getHeader('content-type')).startsWith('text/html');
    done(null, isPage ? payload.replace(LINK_FROM_ROOT, `$1="${root}`) : payload);
  });
}

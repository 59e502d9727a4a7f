import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { pipeline } from 'node:stream';
import { LOOPBACK } from './ports.js';

/**
 * Serves Temporal's UI on `port`, set to decode payloads at `codecUrl` with the browser's cookies.
 * The dev server has a flag for the address but none for the cookies, so we change the settings it gives its page.
 */
export async function startUiFront(uiUrl: string, port: number, codecUrl: string) {
  const server = createServer((incoming, response) => {
    const { url: path = '/', method, headers } = incoming;
    if (path.split('?')[0] === '/api/v1/settings') {
      fetch(`${uiUrl}/api/v1/settings`)
        .then((reply) => reply.json() as Promise<object>)
        .then((settings) => ({ ...settings, Codec: { Endpoint: codecUrl, IncludeCredentials: true } }))
        .then((settings) =>
          response.setHeader('content-type', 'application/json').end(JSON.stringify(settings)),
        )
        .catch(() => response.destroy());
      return;
    }
    const onward = request(uiUrl, { path, method, headers }, (reply) => {
      pipeline(reply, response.writeHead(reply.statusCode ?? 502, reply.headers), () => undefined);
    });
    incoming.pipe(onward.on('error', () => response.destroy()));
  });
  await once(server.listen(port, LOOPBACK), 'listening');
  return async () => {
    server.close().closeAllConnections();
    await once(server, 'close');
  };
}

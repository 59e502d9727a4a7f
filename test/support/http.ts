// The tests' HTTP client. A call with `fetch` on a new connection costs more than most of our routes, so this uses
// undici directly and reuses connections.
import { Agent, request } from 'undici';

const dispatcher = new Agent();

/** Follows no redirect. Resolves when the whole body has been read. */
export async function send(url, { method = 'GET', headers, body } = {}) {
  const response = await request(url, { dispatcher, method, headers, body });
  const headerPairs = Object.entries(response.headers).flatMap(([name, values]) =>
    [values].flat().map((value) => [name, value]),
  );
  return { status: response.statusCode, headers: new Headers(headerPairs), text: await response.body.text() };
}

import http, { type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import https from 'node:https';
import type { Readable } from 'node:stream';
import { AdobeError } from './errors.js';

/** What is held in memory: a request, so that it can be sent twice; an error, so that it can be read. */
const HELD_BYTES = 1024 * 1024;
const SILENCE_MS = 120_000;

const TO_ADOBE =
  /^(accept|accept-language|content-(type|length|encoding)|if-.*|range|x-api-user|x-on-behalf-of-user)$/;
const FROM_ADOBE =
  /^(accept-ranges|content-(type|length|encoding|disposition|language|range)|etag|last-modified|location|retry-after|x-request-id)$/;

const STALE: Partial<Record<string, 'token' | 'shard'>> = {
  INVALID_ACCESS_TOKEN: 'token',
  INVALID_API_ACCESS_POINT: 'shard',
};

const only = (headers: IncomingHttpHeaders, names: RegExp) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => names.test(name)));

/**
 * The part of a URL below `api/rest/v6/`, or nothing if a server could read it as leaving there.
 * Adobe's SDK puts the API's own prefix first, which is dropped.
 */
export function pathWithinApi(given: string) {
  const target = given.replace(/^api\/rest\/v[56]\//, '');
  let path = target.split('?')[0] ?? '';
  // Servers differ in how often they decode.
  for (let before = ''; before !== path;) {
    before = path;
    path = path.replace(/%([0-7][0-9a-f])/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  }
  const leaves = /(^|\/)[.\s]*\.\s*([/;?#]|$)|^\/|\\|\p{Cc}/u.test(path);
  return leaves || /[^\x21-\x7e]|#/.test(target) ? undefined : target;
}

/** The whole of a small body; or, of a large one, a stream that still starts at its first byte. */
export async function holdIfSmall(stream: Readable): Promise<Buffer | Readable> {
  const source = stream.iterator({ destroyOnReturn: false }) as AsyncIterableIterator<Buffer>;
  const held: Buffer[] = [];
  let size = 0;
  for await (const chunk of source) {
    held.push(chunk);
    if ((size += chunk.length) <= HELD_BYTES) continue;
    stream.unshift(Buffer.concat(held));
    return stream;
  }
  return Buffer.concat(held);
}

export interface Relayed {
  method: string;
  path: string;
  headers: IncomingHttpHeaders;
  body: Buffer | Readable;
  signal: AbortSignal;
}

/** Passes a partner's own call to a trusted access point, and gives Adobe's answer as it came. */
export async function relay(
  accessPoint: string,
  accessToken: string,
  { method, path, headers, body, signal }: Relayed,
) {
  const base = new URL(`${accessPoint}api/rest/v6/`);
  const framing = Buffer.isBuffer(body)
    ? body.length > 0 && { 'content-length': body.length }
    : !headers['content-length'] && { 'transfer-encoding': 'chunked' };
  try {
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const request = (base.protocol === 'https:' ? https : http).request(base, {
        method,
        path: base.pathname + path,
        headers: { ...only(headers, TO_ADOBE), ...framing, authorization: `Bearer ${accessToken}` },
        timeout: SILENCE_MS,
        signal,
      });
      request.on('response', resolve).on('error', reject);
      request.on('timeout', () => request.destroy(Object.assign(new Error('timeout'), { code: 'TIMEOUT' })));
      if (Buffer.isBuffer(body)) request.end(body);
      else body.pipe(request);
    });
    const status = response.statusCode ?? 502;
    const answer = {
      status,
      headers: only(response.headers, FROM_ADOBE),
      body: response as Buffer | Readable,
    };
    if (status < 400) return { ...answer, stale: undefined };

    const held = await holdIfSmall(response);
    if (!Buffer.isBuffer(held)) throw Object.assign(new Error('too large'), { code: 'REPLY_TOO_LARGE' });
    // A key for the proxy must not yield a token because Adobe quoted it.
    const text = held.toString('latin1').replaceAll(accessToken, '*'.repeat(accessToken.length));
    const stale =
      status <= 403 ? STALE[/"code"\s*:\s*"(\w+)"/.exec(text)?.[1]?.toUpperCase() ?? ''] : undefined;
    return { ...answer, body: Buffer.from(text, 'latin1'), stale };
  } catch (error) {
    const { code = 'NETWORK_ERROR' } = error as NodeJS.ErrnoException;
    throw new AdobeError('adobe_unavailable', code, `The call to ${accessPoint} failed: ${code}.`);
  }
}

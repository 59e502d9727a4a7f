/** The headers that the Sign proxy owns. Every other one passes through unchanged, in both directions. */
import type { IncomingHttpHeaders } from 'node:http';
import { USER_AGENT } from '../outbound/request.js';
import { canDecode, maskToken } from './relay-refusal.js';

/** A name that ends in `*` stands for all that begin so. */
function anyOf(...names: string[]): RegExp {
  return new RegExp(`^(?:${names.join('|').replaceAll('*', '.*')})$`);
}

const OF_ONE_CONNECTION = [
  'connection',
  'keep-alive',
  'proxy-*',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
];

/** What a load balancer or gateway before this service adds. It can hold internal addresses and credentials. */
const FROM_A_GATEWAY = [
  'forwarded',
  'via',
  'x-forwarded-*',
  'x-real-ip',
  'x-original-*',
  'x-rewrite-url',
  'x-api-key',
  'x-auth-*',
  'x-amz*',
  'x-envoy-*',
  'x-goog-*',
  'x-ms-*',
  'cf-*',
];

/** A browser would apply these to this service's origin, where the console is. */
const ABOUT_THE_ORIGIN = [
  'set-cookie',
  'strict-transport-security',
  'alt-svc',
  'clear-site-data',
  'access-control-*',
];

const CALLERS_CREDENTIALS = ['authorization', 'access-token', 'cookie'];

const NOT_TO_ADOBE = anyOf(...OF_ONE_CONNECTION, ...FROM_A_GATEWAY, ...CALLERS_CREDENTIALS, 'host', 'expect');
const NOT_FROM_ADOBE = anyOf(...OF_ONE_CONNECTION, ...ABOUT_THE_ORIGIN);

export function headersToAdobe(
  given: IncomingHttpHeaders,
  accessToken: string,
  requestId: string,
): IncomingHttpHeaders {
  const callersKey = given.authorization?.split(' ').at(-1) ?? given['access-token'];
  const holdsKey = (value: unknown) => Boolean(callersKey) && String(value).includes(String(callersKey));
  const passed = entriesExcept(NOT_TO_ADOBE, given).filter(([, value]) => !holdsKey(value));
  return {
    'user-agent': USER_AGENT,
    'x-request-id': requestId,
    ...Object.fromEntries(passed),
    'accept-encoding': onlyDecodable(given['accept-encoding']),
    authorization: `Bearer ${accessToken}`,
  };
}

export function headersFromAdobe(given: IncomingHttpHeaders, accessToken: string): IncomingHttpHeaders {
  const mask = (value: string) => maskToken(value, accessToken);
  const passed = entriesExcept(NOT_FROM_ADOBE, given).map(
    ([name, value = '']) => [name, Array.isArray(value) ? value.map(mask) : mask(value)] as const,
  );
  // A cache between the caller and us would go on answering after a key is revoked.
  return { ...Object.fromEntries(passed), 'cache-control': 'no-store' };
}

/** `Connection` can name further headers that are for one connection alone. */
function entriesExcept(owned: RegExp, headers: IncomingHttpHeaders): [string, IncomingHttpHeaders[string]][] {
  const named = String(headers.connection)
    .toLowerCase()
    .split(',')
    .map((name) => name.trim());
  return Object.entries(headers).filter(([name]) => !owned.test(name) && !named.includes(name));
}

/** We must be able to read a refusal, so Adobe is offered no compression that we cannot undo. */
function onlyDecodable(acceptEncoding: string | undefined): string | undefined {
  const offers = acceptEncoding?.split(',');
  const decodable = offers?.filter((offer) => canDecode(offer.split(';')[0] ?? ''));
  return decodable?.join(',').trim();
}

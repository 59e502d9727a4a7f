const ADOBE_HOST =
  /^((?:[a-z0-9-]+\.)+)(?:adobesign\.com|echosign\.com|documents\.adobe\.com|adobesignsandbox\.com)$/;

/** An access point in one spelling: lower-case host, one closing slash. Undefined if it is no plain URL. */
export function tidyAccessPoint(text: string) {
  const url = URL.parse(text.trim());
  if (!url || !['https:', 'http:'].includes(url.protocol) || url.username || url.password) return undefined;
  return `${url.origin}${url.pathname.replace(/\/*$/, '/')}`;
}

/** Whether a secret may go there. Trust is by domain, because Adobe adds shards. */
export function isTrusted(accessPoint: string, extraOrigins: readonly string[]) {
  if (tidyAccessPoint(accessPoint) !== accessPoint) return false;
  const url = new URL(accessPoint);
  if (extraOrigins.includes(url.origin)) return true;
  return url.protocol === 'https:' && !url.port && url.pathname === '/' && ADOBE_HOST.test(url.hostname);
}

/** The same for Adobe's identity service, which gets the technical account's secret and nothing else. */
export function isTrustedIms(address: string, extraOrigins: readonly string[]) {
  const origin = URL.parse(address)?.origin ?? '';
  return extraOrigins.includes(origin) || /^https:\/\/([a-z0-9-]+\.)+adobelogin\.com$/.test(origin);
}

/** `eu2` for `https://api.eu2.adobesign.com/`, or for the simulator's `http://127.0.0.1:4100/eu2/`. */
export function shardOf(accessPoint: string) {
  const { host, hostname, pathname } = new URL(accessPoint);
  const labels = (ADOBE_HOST.exec(hostname)?.[1] ?? '').split('.');
  const named = labels.length > 2 ? labels.at(-2) : /^api\.([a-z]+\d+)\./.exec(hostname)?.[1];
  return named ?? /^\/([\w-]+)\//.exec(pathname)?.[1] ?? host;
}

import { SignProvisionerError } from './errors.js';
import { errorFrom, isProblem, type Http } from './http.js';
import type { SignRequest } from './interface.js';

/** Calls Acrobat Sign through the service's Sign proxy, whose route for this customer is `prefix`. */
export async function callSign(
  http: Http,
  prefix: string,
  path: string,
  { user, ...init }: SignRequest = {},
): Promise<Response> {
  const target = targetBelow(prefix, path, user);

  async function attempt(): Promise<Response> {
    const response = await http.request(target, { duplex: 'half', ...init });
    if (isProblem(response)) throw await errorFrom(response);
    return response;
  }
  return http.withRetries(attempt, {
    signal: init.signal,
    isSafeToRepeat: (error) => isSafeToRepeat(init, error),
  });
}

function targetBelow(prefix: string, path: string, user: string | undefined): string {
  const [withoutFragment = ''] = path.split('#', 1);
  let target = prefix + withoutFragment.replace(/^\//, '');
  if (user !== undefined) {
    const separator = withoutFragment.includes('?') ? '&' : '?';
    target += `${separator}user=${encodeURIComponent(user)}`;
  }

  // `fetch` resolves `..` before sending, which would lead to another route or another customer.
  const resolve = (url: string) => new URL(url, 'http://localhost').pathname;
  if (!resolve(target).startsWith(resolve(prefix))) {
    throw new SignProvisionerError('invalid_request', 'path: must stay below api/rest/v6/');
  }
  return target;
}

/** A write is repeated only if its body can be sent again, and the service says that Adobe has not acted on it. */
function isSafeToRepeat(
  { method = 'GET', body }: RequestInit,
  { status, code }: SignProvisionerError,
): boolean {
  if (['GET', 'HEAD'].includes(method.toUpperCase())) return true;
  const isStream = Symbol.asyncIterator in Object(body);
  const refusedByService = status === 503 && code !== 'unexpected_response';
  return refusedByService && !isStream;
}

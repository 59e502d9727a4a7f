import { SignProvisionerError } from './errors.js';

export interface ClientOptions {
  /** Where the service is, without `/v1`. */
  baseUrl: string;
  apiKey: string;
  /** Further tries after a failure that is safe to repeat. 3 by default. */
  retries?: number;
  /** For one try, except of a call to Acrobat Sign. 15,000 by default. */
  timeoutMs?: number;
  fetch?: typeof fetch;
}

export interface Answer {
  reply: unknown;
  serverTime: number;
}

const LONGEST_WAIT_MS = 30_000;
const PASSING = [429, 502, 503, 504];

export function pause(ms: number, signal?: AbortSignal | null) {
  return new Promise<void>((resolve, reject) => {
    signal?.throwIfAborted();
    const abort = () => {
      clearTimeout(timer);
      reject(signal?.reason as Error);
    };
    const timer = setTimeout(() => {
      signal?.removeEventListener('abort', abort);
      resolve();
    }, ms);
    signal?.addEventListener('abort', abort, { once: true });
  });
}

export const isProblem = (response: Response) =>
  Boolean(response.headers.get('content-type')?.startsWith('application/problem+json'));

export async function errorFrom(response: Response) {
  const { status, headers } = response;
  const body = (await response.json().catch(() => ({}))) as Partial<SignProvisionerError> & {
    detail?: string;
  };
  const {
    code = 'unexpected_response',
    detail = `The service answered ${status}.`,
    reason,
    errors,
  } = isProblem(response) ? body : {};
  const retryAfterMs = Number(headers.get('retry-after')) * 1000 || undefined;
  return new SignProvisionerError(code, detail, { status, reason, errors, retryAfterMs });
}

export function createHttp({
  baseUrl,
  apiKey,
  retries = 3,
  timeoutMs = 15_000,
  fetch: send = fetch,
}: ClientOptions) {
  const base = new URL(baseUrl).href.replace(/\/+$/, '');
  if (!/^[\x21-\x7e]+$/.test(apiKey || '')) throw new TypeError('apiKey is missing, or has a space in it.');

  function request(path: string, init: RequestInit) {
    const headers = new Headers(init.headers);
    headers.set('authorization', `Bearer ${apiKey}`);
    return send(base + path, { ...init, headers, redirect: 'manual' });
  }

  async function retrying<T>(
    attempt: (earlier: number) => Promise<T>,
    {
      safe = () => true,
      signal,
    }: { safe?: (error: SignProvisionerError) => boolean; signal?: AbortSignal | null } = {},
  ) {
    for (let earlier = 0; ; earlier++) {
      try {
        return await attempt(earlier);
      } catch (cause) {
        signal?.throwIfAborted();
        const error =
          cause instanceof SignProvisionerError
            ? cause
            : new SignProvisionerError('network_error', `No answer came from ${base}.`, { cause });
        const wait = error.retryAfterMs ?? 250 * 2 ** earlier * (1 + Math.random());
        const passing = error.status === undefined || PASSING.includes(error.status);
        if (!passing || !safe(error) || earlier >= retries || wait > LONGEST_WAIT_MS) throw error;
        await pause(wait, signal);
      }
    }
  }

  /** Every route of the service's own is safe to repeat. */
  function json(
    method: string,
    path: string,
    { body, query = {} }: { body?: object; query?: object } = {},
  ): Promise<Answer> {
    const given = Object.entries(query).filter(([, value]) => value !== undefined);
    const search = given.length > 0 ? `?${new URLSearchParams(given).toString()}` : '';
    return retrying(async (earlier) => {
      const response = await request(path + search, {
        method,
        ...(body && { body: JSON.stringify(body), headers: { 'content-type': 'application/json' } }),
        signal: AbortSignal.timeout(timeoutMs),
      });
      // The answer to the first try may have been all that was lost.
      const erased = method === 'DELETE' && (response.ok || (earlier > 0 && response.status === 404));
      if (!response.ok && !erased) throw await errorFrom(response);
      const reply = erased ? undefined : await response.json();
      return { reply, serverTime: Date.parse(response.headers.get('date') ?? '') };
    });
  }

  return { request, retrying, json };
}

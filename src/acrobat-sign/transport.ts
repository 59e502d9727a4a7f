import { z } from 'zod';
import { AdobeError, classify, type AdobeReason, type Operation } from './errors.js';
import { isTrusted } from './hosts.js';

const MAX_REPLY_BYTES = 1024 * 1024;
const MAX_RETRY_AFTER_SECONDS = 24 * 3600;
const NEVER_SENT = ['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN', 'UND_ERR_CONNECT_TIMEOUT'];

export interface TransportSettings {
  extraOrigins: readonly string[];
  timeoutMs: number;
  onCall?: (operation: Operation, accessPoint: string, outcome: string) => void;
}

export interface Call<Reply> {
  operation: Operation;
  classify?: (operation: Operation, status: number, code: string) => AdobeReason;
  /** POST if there is a body, and GET if not, unless given. */
  method?: 'PUT';
  accessPoint: string;
  path: string;
  bearer?: string;
  json?: object;
  form?: Record<string, string>;
  reply: z.ZodType<Reply>;
}

const ErrorReply = z
  .object({
    code: z.string().optional().catch(undefined),
    error: z.string().optional().catch(undefined),
    retryAfter: z.coerce.number().optional().catch(undefined),
  })
  .catch({});

/** One bounded call: to a trusted host only, following no redirect, with every failure coded. */
export async function send<Reply>(settings: TransportSettings, call: Call<Reply>) {
  let outcome = 'ok';
  try {
    return await attempt(settings, call);
  } catch (error) {
    outcome = (error as AdobeError).reason;
    throw error;
  } finally {
    settings.onCall?.(call.operation, call.accessPoint, outcome);
  }
}

async function attempt<Reply>(settings: TransportSettings, call: Call<Reply>): Promise<Reply> {
  const { operation, accessPoint } = call;
  const where = `${operation} at ${accessPoint}`;
  if (!isTrusted(accessPoint, settings.extraOrigins)) {
    throw new AdobeError(
      'untrusted_host',
      'UNTRUSTED_HOST',
      `${where} was not sent: the host is not trusted.`,
    );
  }
  const unavailable = (code: string) =>
    new AdobeError('adobe_unavailable', code, `${where} failed: ${code}.`, {
      neverSent: NEVER_SENT.includes(code),
    });

  let response: Response;
  let text: string | undefined;
  try {
    response = await fetch(accessPoint + call.path, {
      method: call.method ?? (call.json || call.form ? 'POST' : 'GET'),
      headers: {
        accept: 'application/json',
        ...(call.bearer && { authorization: `Bearer ${call.bearer}` }),
        ...(call.json && { 'content-type': 'application/json' }),
      },
      body: call.form ? new URLSearchParams(call.form) : call.json && JSON.stringify(call.json),
      redirect: 'manual',
      signal: AbortSignal.timeout(settings.timeoutMs),
    });
    text = await readAtMost(response, MAX_REPLY_BYTES);
  } catch (error) {
    throw unavailable(networkCode(error));
  }
  if (text === undefined) throw unavailable('REPLY_TOO_LARGE');

  const body = parseJson(text);
  if (response.ok) {
    const parsed = call.reply.safeParse(body);
    if (!parsed.success) throw unavailable('REPLY_MALFORMED');
    return parsed.data;
  }

  const { status } = response;
  const failure = ErrorReply.parse(body);
  const secrets = [call.bearer, ...SECRET_FIELDS.map((field) => call.form?.[field])];
  const code = [failure.code, failure.error].find((text) => isCode(text, secrets)) ?? `HTTP_${status}`;
  const reason = (call.classify ?? classify)(operation, status, code);
  throw new AdobeError(reason, code, `${where} answered ${status} ${code}.`, {
    status,
    retryAfterMs: retryAfterMs(response.headers.get('retry-after'), failure.retryAfter),
  });
}

const SECRET_FIELDS = ['client_secret', 'code', 'refresh_token', 'token', 'actor_token'];

/** Adobe's codes are words in one letter case. Anything else in their place could be an echo of a secret. */
function isCode(text: string | undefined, secrets: (string | undefined)[]) {
  if (!text || text.length > 64 || !/^([A-Z][A-Z0-9_]*|[a-z][a-z_]*)$/.test(text)) return false;
  return !secrets.some((secret) => secret && text.toLowerCase().includes(secret.toLowerCase().slice(0, 16)));
}

async function readAtMost(response: Response, limit: number) {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    size += chunk.length;
    if (size > limit) return undefined;
    chunks.push(chunk);
  }
  return new TextDecoder().decode(Buffer.concat(chunks));
}

/** An empty reply is null and one that is not JSON stays text. Adobe's samples have spaces in their keys. */
function parseJson(text: string): unknown {
  if (!text.trim()) return null;
  try {
    const body = JSON.parse(text) as object;
    return Object.fromEntries(Object.entries(body).map(([key, value]) => [key.trim(), value]));
  } catch {
    return text;
  }
}

function networkCode(error: unknown) {
  const { name, cause } = error as { name?: string; cause?: { code?: unknown } };
  if (name === 'TimeoutError') return 'TIMEOUT';
  return typeof cause?.code === 'string' ? cause.code : 'NETWORK_ERROR';
}

function retryAfterMs(header: string | null, fromBody = 0) {
  const fromHeader = Number(header) || (Date.parse(header ?? '') - Date.now()) / 1000 || 0;
  const seconds = Math.max(fromHeader, fromBody);
  return seconds > 0 ? Math.min(seconds, MAX_RETRY_AFTER_SECONDS) * 1000 : undefined;
}

import type { z } from 'zod';
import { isTrusted, isTrustedIms, tidyAccessPoint } from '../acrobat-sign/hosts.js';
import { PLATFORMS } from '../contract/platform.js';
import { ROLES, type Role } from './roles.js';
import { readTextFile } from './text-file.js';
import { NEEDED_BY, Variables } from './variables.js';

export type Environment = Record<string, string | undefined>;

/** Each also takes a `_FILE` form. */
const SECRETS = [
  'DATABASE_URL',
  'ENCRYPTION_KEYS',
  'API_KEY',
  'SIGN_INTEGRATION_KEY',
  'SIGN_CLIENT_ID',
  'SIGN_CLIENT_SECRET',
  'SIGN_EMBED_CLIENT_ID',
  'SIGN_EMBED_CLIENT_SECRET',
  'TEMPORAL_API_KEY',
  'WEBHOOK_URL',
  'WEBHOOK_SECRET',
];

export type Settings = ReturnType<typeof readSettings>;

/** Leaves out what is empty, and puts the content of each `_FILE` under its plain name. */
export function resolveEnvironment(environment: Environment) {
  const problems: string[] = [];
  const env: Environment = Object.fromEntries(
    Object.entries(environment).map(([name, value]) => [
      name,
      value?.trim() === '' ? undefined : value?.trim(),
    ]),
  );
  for (const name of SECRETS) {
    const file = env[`${name}_FILE`];
    if (!file) continue;
    if (env[name]) problems.push(`${name}: set either it or ${name}_FILE, not both`);
    try {
      env[name] = readTextFile(file).trim();
      if (!env[name]) problems.push(`${name}_FILE: ${file} is empty`);
    } catch (error) {
      problems.push(`${name}_FILE: ${(error as Error).message}`);
    }
  }
  return { env, problems };
}

/** Throws one message that lists everything wrong, and quotes no secret. */
export function readSettings(environment: Environment, roles: readonly Role[] = ROLES) {
  const { env, problems } = resolveEnvironment(environment);
  const { data: set, error } = Variables.safeParse(env);
  problems.push(...(error?.issues ?? []).map(({ path, message }) => `${path.join('.')}: ${message}`));
  problems.push(...problemsBetween(env));
  if (!set || problems.length > 0)
    throw new Error(['The settings are not usable:', ...problems].join('\n  '));

  const publicUrl = new URL(set.PUBLIC_URL).href.replace(/\/+$/, '');
  const platforms = platformsIn(env);
  const adobe = {
    discoveryUrl: tidyAccessPoint(set.SIGN_DISCOVERY_URL) ?? '',
    extraOrigins: set.SIGN_EXTRA_ORIGINS,
    timeoutMs: set.SIGN_TIMEOUT,
  };
  return {
    roles,
    host: set.HOST,
    port: set.PORT,
    publicUrl,
    trustProxy: set.TRUST_PROXY,
    rateLimit: set.RATE_LIMIT,
    logLevel: set.LOG_LEVEL,
    apiKey: set.API_KEY,
    keyring: set.ENCRYPTION_KEYS,
    webhook:
      set.WEBHOOK_URL && set.WEBHOOK_SECRET
        ? { url: set.WEBHOOK_URL, secret: set.WEBHOOK_SECRET }
        : undefined,
    refreshRate: set.REFRESH_RATE === 0 ? undefined : set.REFRESH_RATE,
    reconcileEveryMs: set.RECONCILE_EVERY,
    idleAfterMs: set.TOKEN_IDLE_AFTER,
    database: { url: set.DATABASE_URL, poolSize: set.DATABASE_POOL_SIZE },
    temporalUiUrl: set.TEMPORAL_UI_URL?.replace(/\/+$/, ''),
    temporal: {
      address: set.TEMPORAL_ADDRESS,
      namespace: set.TEMPORAL_NAMESPACE,
      apiKey: set.TEMPORAL_API_KEY,
      tls: tlsOptions(set),
    },
    /** Where new customers go, and every platform that there are settings for. */
    platform: set.SIGN_PLATFORM,
    platforms,
    sign: {
      ...adobe,
      integrationKey: set.SIGN_INTEGRATION_KEY,
      clientId: set.SIGN_CLIENT_ID,
      clientSecret: set.SIGN_CLIENT_SECRET,
      scopes: set.SIGN_SCOPES,
      redirectUri: set.SIGN_REDIRECT_URI ?? `${publicUrl}/oauth/callback`,
      authorizeUrl: set.SIGN_AUTHORIZE_URL,
    },
    embed2: {
      ...adobe,
      credentials: platforms.includes('embed2')
        ? { client_id: set.SIGN_EMBED_CLIENT_ID, client_secret: set.SIGN_EMBED_CLIENT_SECRET }
        : undefined,
      domain: set.SIGN_EMBED_DOMAIN,
      scopes: set.SIGN_EMBED_SCOPES,
      imsUrl: set.SIGN_IMS_URL,
    },
    accountDefaults: {
      countryCode: set.DEFAULT_COUNTRY_CODE,
      accountType: set.DEFAULT_ACCOUNT_TYPE,
      seats: set.DEFAULT_SEATS,
    },
  };
}

/** The chosen platform, and any other that has one of its settings given. */
const platformsIn = (env: Environment) =>
  PLATFORMS.filter(
    (platform) =>
      platform === (env.SIGN_PLATFORM ?? 'oauth') || NEEDED_BY[platform].some((name) => env[name]),
  );

function* problemsBetween(env: Environment) {
  for (const platform of platformsIn(env)) {
    for (const name of NEEDED_BY[platform].filter((name) => !env[name]))
      yield `${name}: is not set, and the ${platform} platform needs it; it comes from Adobe`;
  }
  if (env.WEBHOOK_URL && !env.WEBHOOK_SECRET) yield 'WEBHOOK_SECRET: is not set, and WEBHOOK_URL needs it';

  const discovery = tidyAccessPoint(env.SIGN_DISCOVERY_URL ?? '');
  const extra = Variables.shape.SIGN_EXTRA_ORIGINS.safeParse(env.SIGN_EXTRA_ORIGINS).data;
  if (discovery && extra && !isTrusted(discovery, extra)) {
    yield "SIGN_DISCOVERY_URL: would be sent our credentials, so it must be an https origin of Adobe's, or be in SIGN_EXTRA_ORIGINS";
  }
  if (tidyAccessPoint(env.SIGN_IMS_URL ?? '') && extra && !isTrustedIms(env.SIGN_IMS_URL ?? '', extra)) {
    yield 'SIGN_IMS_URL: would be sent our credentials, so it must be https on adobelogin.com, or be in SIGN_EXTRA_ORIGINS';
  }

  const has = (name: string) => Boolean(env[`${name}_PATH`] ?? env[`${name}_DATA`]);
  if (has('TEMPORAL_TLS_CLIENT_CERT') !== has('TEMPORAL_TLS_CLIENT_KEY')) {
    yield 'TEMPORAL_TLS_CLIENT_CERT_* and TEMPORAL_TLS_CLIENT_KEY_*: set both or neither';
  }
}

function tlsOptions(set: z.output<typeof Variables>) {
  const crt = set.TEMPORAL_TLS_CLIENT_CERT_PATH ?? set.TEMPORAL_TLS_CLIENT_CERT_DATA;
  const key = set.TEMPORAL_TLS_CLIENT_KEY_PATH ?? set.TEMPORAL_TLS_CLIENT_KEY_DATA;
  const serverRootCACertificate =
    set.TEMPORAL_TLS_SERVER_CA_CERT_PATH ?? set.TEMPORAL_TLS_SERVER_CA_CERT_DATA;
  const serverNameOverride = set.TEMPORAL_TLS_SERVER_NAME;
  const on =
    set.TEMPORAL_TLS ??
    [set.TEMPORAL_API_KEY, crt, serverRootCACertificate, serverNameOverride].some(Boolean);
  return on && { clientCertPair: crt && key && { crt, key }, serverRootCACertificate, serverNameOverride };
}

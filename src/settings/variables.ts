import { readFileSync } from 'node:fs';
import { z } from 'zod';
import { PARTNER_SCOPES } from '../acrobat-sign/embed2.js';
import { LONGEST_DOMAIN } from '../acrobat-sign/embed2-names.js';
import { tidyAccessPoint } from '../acrobat-sign/hosts.js';
import { parseKeyring } from '../crypto/keyring.js';
import { PLATFORMS } from '../contract/platform.js';
import { AccountType, CountryCode, Seats } from '../contract/request.js';

const UNITS = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

const required = (hint: string) => z.string(`is not set; ${hint}`);
const whole = (min: number, max: number) =>
  z
    .string()
    .refine((n) => /^\d+$/.test(n) && +n >= min && +n <= max, `must be a whole number from ${min} to ${max}`)
    .transform(Number);
const duration = (hint = '') =>
  z
    .string()
    .regex(/^[1-9]\d{0,5}[smhd]$/, `must be a duration such as 90s, 15m, 24h or 7d${hint}`)
    .transform((text) => parseInt(text) * UNITS[text.slice(-1) as keyof typeof UNITS]);
const httpUrl = z.string().refine((url) => tidyAccessPoint(url) !== undefined, {
  error: 'must be an http or https URL',
  abort: true,
});
const attempt = <T>(read: (text: string) => T) =>
  z.string().transform((text, context) => {
    try {
      return read(text);
    } catch (error) {
      context.addIssue((error as Error).message);
      return z.NEVER;
    }
  });
const pemFile = attempt((path) => readFileSync(path)).optional();
const pemText = attempt((text) => Buffer.from(text)).optional();

function parseOrigins(list: string) {
  return list.split(',').map((entry) => {
    const url = URL.parse(tidyAccessPoint(entry) ?? '');
    if (url?.pathname !== '/')
      throw new Error('must be origins without paths, such as http://127.0.0.1:4100');
    return url.origin;
  });
}

function parseProxies(list: string) {
  const entries = list.split(',').map((entry) => entry.trim());
  if (z.array(z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()])).safeParse(entries).success)
    return entries;
  throw new Error("must be your proxies' addresses or ranges, such as 10.0.0.0/8");
}

/** What each platform cannot do without. */
export const NEEDED_BY = {
  oauth: ['SIGN_INTEGRATION_KEY', 'SIGN_CLIENT_ID', 'SIGN_CLIENT_SECRET'],
  embed2: ['SIGN_EMBED_CLIENT_ID', 'SIGN_EMBED_CLIENT_SECRET', 'SIGN_EMBED_DOMAIN'],
};

/** Each variable by itself: its form and its default. */
export const Variables = z.object({
  HOST: z.string().default('127.0.0.1'),
  PORT: whole(1, 65_535).default(3000),
  PUBLIC_URL: required("it is the address at which admins' browsers reach the service").pipe(
    httpUrl.refine((url) => !/[?#]/.test(url), 'must have no query or fragment'),
  ),
  TRUST_PROXY: attempt(parseProxies).optional(),
  RATE_LIMIT: whole(1, 1_000_000).default(300),
  LOG_LEVEL: z.enum(['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent']).default('info'),
  DATABASE_URL: required('it looks like postgres://user:password@host/database').regex(
    /^postgres(ql)?:\/\//,
    'must begin with postgres://',
  ),
  DATABASE_POOL_SIZE: whole(1, 1000).default(10),
  TEMPORAL_ADDRESS: required('it looks like localhost:7233').regex(
    /^[^/\s]+$/,
    'must be a host and port, with no scheme',
  ),
  TEMPORAL_NAMESPACE: z.string().default('default'),
  TEMPORAL_UI_URL: httpUrl.optional(),
  TEMPORAL_API_KEY: z.string().optional(),
  TEMPORAL_TLS: z.stringbool('must be true or false').optional(),
  TEMPORAL_TLS_CLIENT_CERT_PATH: pemFile,
  TEMPORAL_TLS_CLIENT_CERT_DATA: pemText,
  TEMPORAL_TLS_CLIENT_KEY_PATH: pemFile,
  TEMPORAL_TLS_CLIENT_KEY_DATA: pemText,
  TEMPORAL_TLS_SERVER_CA_CERT_PATH: pemFile,
  TEMPORAL_TLS_SERVER_CA_CERT_DATA: pemText,
  TEMPORAL_TLS_SERVER_NAME: z.string().optional(),
  ENCRYPTION_KEYS: required('make one with: sign-provisioner keys generate').pipe(attempt(parseKeyring)),
  API_KEY: z
    .string()
    .regex(/^[\x21-\x7e]{16,}$/, 'must be at least 16 characters, with no spaces')
    .optional(),
  SIGN_PLATFORM: z.enum(PLATFORMS, 'must be oauth or embed2').default('oauth'),
  SIGN_INTEGRATION_KEY: z
    .string()
    .regex(/^[\x21-\x7e]*$/, 'must have no spaces')
    .default(''),
  SIGN_CLIENT_ID: z.string().default(''),
  SIGN_CLIENT_SECRET: z.string().default(''),
  SIGN_SCOPES: z
    .string()
    .transform((scopes) => scopes.split(/[\s,+]+/).join(' '))
    .refine(
      (scopes) => /^([a-z_]+(:(self|group|account))?( |$))+$/.test(scopes),
      'must be scopes such as user_read:account',
    )
    .refine(
      (scopes) => /\buser_read\b/.test(scopes),
      'must include user_read, which proves whose account consented',
    )
    .default('user_read:account agreement_read:account agreement_write:account agreement_send:account'),
  SIGN_REDIRECT_URI: httpUrl.optional(),
  SIGN_DISCOVERY_URL: httpUrl.default('https://api.adobesign.com'),
  SIGN_AUTHORIZE_URL: httpUrl.default('https://secure.adobesign.com/public/oauth/v2'),
  SIGN_EMBED_CLIENT_ID: z.string().default(''),
  SIGN_EMBED_CLIENT_SECRET: z.string().default(''),
  SIGN_EMBED_DOMAIN: z
    .string()
    .toLowerCase()
    .regex(z.regexes.domain, 'must be a domain, such as esign.example.com')
    .max(LONGEST_DOMAIN, `must be ${LONGEST_DOMAIN} characters at most, to leave room in users' addresses`)
    .default(''),
  SIGN_EMBED_SCOPES: z
    .string()
    .regex(/^\w+([\s,]+\w+)*$/, 'must be scopes such as agreement_read, with no :account')
    .transform((scopes) => scopes.split(/[\s,]+/))
    .refine(
      (scopes) => scopes.includes('sign_user_read'),
      'must include sign_user_read, which finds a lost user',
    )
    .refine(
      (scopes) => !scopes.some((scope) => PARTNER_SCOPES.includes(scope)),
      `are for users' tokens, which may not have ${PARTNER_SCOPES.join(', ')}`,
    )
    .default(['sign_user_read', 'agreement_read', 'agreement_write', 'agreement_send']),
  SIGN_IMS_URL: httpUrl.default('https://ims-na1.adobelogin.com/ims/token/v2'),
  SIGN_EXTRA_ORIGINS: attempt(parseOrigins).default([]),
  SIGN_TIMEOUT: duration()
    .refine((ms) => ms <= 120_000, 'must be 2m at most')
    .default(15_000),
  DEFAULT_COUNTRY_CODE: CountryCode.default('US'),
  DEFAULT_ACCOUNT_TYPE: AccountType.default('ENTERPRISE'),
  DEFAULT_SEATS: z.coerce.number().pipe(Seats).default(1),
  WEBHOOK_URL: httpUrl.optional(),
  WEBHOOK_SECRET: z
    .string()
    .regex(
      /^(whsec_)?(?=.{32})([A-Za-z0-9+/]{4})+([A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?$/,
      'must be 24 bytes or more in base64; make one with: echo "whsec_$(openssl rand -base64 32)"',
    )
    .optional(),
  REFRESH_RATE: whole(0, 100_000).default(50),
  RECONCILE_EVERY: duration().default(15 * UNITS.m),
  TOKEN_IDLE_AFTER: z
    .union(
      [z.literal('never').transform(() => Infinity), duration(', or never')],
      'must be a duration such as 24h, or never',
    )
    .default(24 * UNITS.h),
});

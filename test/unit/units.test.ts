import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { defaultPayloadConverter } from '@temporalio/common';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { isTrusted, shardOf, tidyAccessPoint } from '../../src/acrobat-sign/hosts.js';
import { Exchanged } from '../../src/acrobat-sign/replies.js';
import { generateKey, parseKeyring } from '../../src/crypto/keyring.js';
import { createPayloadCodec } from '../../src/crypto/payload-codec.js';
import { REASONS } from '../../src/contract/reasons.js';
import { readSettings } from '../../src/settings/settings.js';
import { Variables } from '../../src/settings/variables.js';
import { batched } from '../../src/store/batched.js';
import { EMBED2_ALONE } from '../support/embed2.js';

const holds = (property) => fc.assert(property, { seed: 1, numRuns: 300 });

describe('the keyring', () => {
  const [oldKey, newKey] = [generateKey('old'), generateKey('new')];
  const keyring = parseKeyring(oldKey);
  const context = fc.array(fc.string(), { maxLength: 3 });

  test('opens what it sealed, in that context alone', () =>
    holds(
      fc.property(fc.string({ unit: 'grapheme' }), context, context, (text, own, other) => {
        const sealed = keyring.seal(text, own);
        expect(keyring.open(sealed, own).toString()).toBe(text);
        if (JSON.stringify(own) !== JSON.stringify(other))
          expect(() => keyring.open(sealed, other)).toThrow('"old"');
      }),
    ));

  test('refuses a ciphertext with any bit flipped or its end cut off', () =>
    holds(
      fc.property(fc.nat(), fc.nat(7), (at, bit) => {
        const bytes = Buffer.from(keyring.seal('token', []).split('.')[2], 'base64url');
        const cut = bytes.subarray(0, at % bytes.length).toString('base64url');
        bytes[at % bytes.length] ^= 1 << bit;
        for (const body of [cut, bytes.toString('base64url')]) {
          expect(() => keyring.open(`v1.old.${body}`, [])).toThrow(/ciphertext/);
        }
      }),
    ));

  test('encrypts with the first key, decrypts with all, and names one that is missing', () => {
    const both = parseKeyring(`${newKey}, ${oldKey}`);
    expect(both.open(keyring.seal('a', []), []).toString()).toBe('a');
    expect(() => keyring.open(both.seal('a', []), [])).toThrow('The key "new" is not in ENCRYPTION_KEYS.');
  });

  test('as a codec, hides any payload and gives it back whole', () =>
    holds(
      fc.asyncProperty(fc.jsonValue(), async (value) => {
        const codec = createPayloadCodec(keyring);
        const payload = defaultPayloadConverter.toPayload({ marker: value });
        const [encoded] = await codec.encode([payload]);
        expect(Buffer.from(encoded.data).toString()).not.toContain('marker');
        const decoded = await codec.decode([encoded, payload]);
        expect(defaultPayloadConverter.fromPayload(decoded[0])).toEqual(
          defaultPayloadConverter.fromPayload(payload),
        );
        expect(decoded[1]).toBe(payload);
      }),
    ));
});

// These only parse text. Nothing is sent.
describe('an access point', () => {
  const trusted = (text) => isTrusted(tidyAccessPoint(text) ?? '', ['http://127.0.0.1:4100']);

  test.each([
    [' https://api.na4.adobesign.com/ ', 'na4'],
    ['https://API.EU2.EchoSign.com', 'eu2'],
    ['https://api.jp1.documents.adobe.com//', 'jp1'],
    ['https://api.zz9.adobesignsandbox.com:443/', 'zz9'],
    ['http://127.0.0.1:4100/in1/', 'in1'],
  ])('%s is trusted, on %s', (text, shard) => {
    expect([trusted(text), shardOf(tidyAccessPoint(text))]).toEqual([true, shard]);
  });

  test.each([
    'http://api.na1.adobesign.com/',
    'https://api.na1.adobesign.com:8443/',
    'https://api.na1.adobesign.com/some/path/',
    'https://api.na1.adobesign.com.evil.example/',
    'https://api.na1.notadobesign.com/',
    'https://api.na1.adobesign.com@evil.example/',
    'https://user@api.na1.adobesign.com/',
    'https://evil.example\\.adobesign.com/',
    'https://evil.example#.adobesign.com/',
    'https://api.na1.adоbesign.com/',
    'https://api.adobe.com/',
    'http://127.0.0.1:4101/',
    'not a URL',
  ])('%s is not trusted', (text) => expect(trusted(text)).toBe(false));

  test("is trusted only if the host that a request would reach is Adobe's", () => {
    const piece = fc.constantFrom(
      'api.na1',
      '.adobesign.com',
      'evil.example',
      '@',
      '\\',
      '/',
      '#',
      '?',
      ':',
      '.',
      '%2f',
      '\t',
    );
    holds(
      fc.property(fc.array(piece, { maxLength: 5, size: 'max' }), (pieces) => {
        const text = `https://${pieces.join('')}`;
        if (trusted(text))
          expect(new URL(`${tidyAccessPoint(text)}oauth/v2/token`).host).toMatch(/\.adobesign\.com$/);
      }),
    );
  });
});

test('odd optional fields in a token reply never cost the tokens', () =>
  holds(
    fc.property(fc.jsonValue(), fc.jsonValue(), (expires_in, api_access_point) => {
      const reply = Exchanged.parse({
        access_token: 'a',
        refresh_token: ' r* ',
        expires_in,
        api_access_point,
      });
      expect(reply).toMatchObject({ accessToken: 'a', refreshToken: 'r*' });
      expect(reply.lifeMs).toBeGreaterThanOrEqual(1000);
    }),
  ));

describe('the settings', () => {
  const valid = {
    PUBLIC_URL: 'https://sign.example/',
    DATABASE_URL: 'postgres://db.example/sign',
    TEMPORAL_ADDRESS: 'temporal.example:7233',
    ENCRYPTION_KEYS: generateKey('k1'),
    API_KEY: 'k'.repeat(16),
    SIGN_INTEGRATION_KEY: 'key',
    SIGN_CLIENT_ID: 'id',
    SIGN_CLIENT_SECRET: 'secret',
  };

  test('derive the redirect URI, and turn TLS on for Temporal Cloud', () => {
    expect(readSettings(valid)).toMatchObject({
      sign: { redirectUri: 'https://sign.example/oauth/callback' },
      temporal: { tls: false },
    });
    expect(readSettings({ ...valid, TEMPORAL_API_KEY: 'cloud' }).temporal).toMatchObject({
      apiKey: 'cloud',
      tls: {},
    });
  });

  test("ask for the chosen platform's alone, and for all of another's once one is given", () => {
    const common = { ...valid, ...EMBED2_ALONE };
    expect(() => readSettings(common)).toThrow(/^[^\n]*(\n +SIGN_EMBED_\w+: is not set[^\n]*){3}$/);
    const embed2 = {
      ...common,
      SIGN_EMBED_CLIENT_ID: 'id',
      SIGN_EMBED_CLIENT_SECRET: 'secret',
      SIGN_EMBED_DOMAIN: 'esign.example',
    };
    expect(readSettings(embed2).platforms).toEqual(['embed2']);
    expect(() => readSettings({ ...embed2, SIGN_CLIENT_ID: 'id' })).toThrow('SIGN_CLIENT_SECRET');
  });

  test.each(['utf8', 'utf16le'])(
    'take a secret from a file in %s, with its byte-order mark and line end',
    (encoding) => {
      const dir = mkdtempSync(join(tmpdir(), 'sign-test-'));
      onTestFinished(() => rmSync(dir, { recursive: true }));
      writeFileSync(join(dir, 'secret'), '\ufefffrom-file\r\n', encoding);
      const env = { ...valid, SIGN_CLIENT_SECRET: '', SIGN_CLIENT_SECRET_FILE: join(dir, 'secret') };
      expect(readSettings(env).sign.clientSecret).toBe('from-file');
    },
  );

  test.each([
    ['ENCRYPTION_KEYS', 'k1:c2hvcnQtc2VjcmV0'],
    ['ENCRYPTION_KEYS', `${valid.ENCRYPTION_KEYS},${valid.ENCRYPTION_KEYS}`],
    ['API_KEY', 'short-secret'],
    ['DATABASE_URL', 'mysql://user:secret@db.example'],
    ['SIGN_DISCOVERY_URL', 'https://evil.example'],
    ['SIGN_SCOPES', 'agreement_read:account'],
    ['SIGN_EXTRA_ORIGINS', 'http://127.0.0.1:4100/na1/'],
    ['SIGN_PLATFORM', 'embed3'],
    ['SIGN_IMS_URL', 'https://adobelogin.com.evil.example/ims/token/v2'],
    ['SIGN_EMBED_DOMAIN', `${'d'.repeat(36)}.com`],
    ['SIGN_EMBED_SCOPES', 'sign_user_read,sign_account_write'],
    ['TRUST_PROXY', 'true'],
    ['TEMPORAL_TLS_CLIENT_KEY_DATA', 'a key with no certificate'],
  ])('name a bad %s without quoting it', (name, value) => {
    const read = () => readSettings({ ...valid, [name]: value });
    expect(read).toThrow(new RegExp(`${name.replace('_DATA', '')}(?!: is not set)`));
    expect(read).not.toThrow(value);
  });
});

test('the docs have every setting and every reason', () => {
  const missing = (page, names) =>
    names.filter((name) => !readFileSync(`docs/${page}.md`, 'utf8').includes(`\`${name}\``));
  expect(missing('settings', Object.keys(Variables.shape))).toEqual([]);
  expect(missing('api', Object.keys(REASONS))).toEqual([]);
});

test('a batched read never returns what was true only before it was made', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(fc.nat(3), fc.nat(3)), { minLength: 1, maxLength: 12 }),
      async (steps) => {
        const turns = async (count) => {
          while (count-- > 0) await new Promise(setImmediate);
        };
        let version = 0;
        const sql = {};
        const read = batched(async (_, keys) => {
          const snapshot = keys.map((key) => [key, version]);
          await turns(3);
          return snapshot;
        });
        const reads = [];
        for (const [key, pause] of steps) {
          const written = ++version;
          reads.push(expect(read(sql, key)).resolves.toBeGreaterThanOrEqual(written));
          await turns(pause);
        }
        await Promise.all(reads);
      },
    ),
    { seed: 1, numRuns: 200 },
  ));

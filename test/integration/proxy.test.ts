import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { request } from 'node:http';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import sdk from 'adobe-sign-sdk';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { listen } from '../support/servers.js';
import { API_KEY, until, useStack } from '../support/stack.js';

const stack = useStack({ simulator: { identicalGetsPerMinute: 0 } });
const MB = 1024 * 1024;

const sign = (customer, method, path, ...rest) => stack.api(method, `${customer.path}/sign/${path}`, ...rest);

/** Unlike fetch, this sends the path as it is written. */
const raw = (url, path, options = {}) =>
  request(url, { path, ...options, headers: { authorization: `Bearer ${API_KEY}`, ...options.headers } });
const answerTo = async (sent) => (await once(sent, 'response'))[0];

function upload(customer, bytes) {
  const body = new FormData();
  body.set('File', new Blob([Buffer.alloc(bytes)]), 'a.pdf');
  const headers = { authorization: `Bearer ${API_KEY}` };
  return fetch(`${stack.url}${customer.path}/sign/transientDocuments`, { method: 'POST', body, headers });
}

/** A customer whose shard is `handler`, to see what goes over the wire. */
async function onShard(handler) {
  const origin = await listen(handler);
  const customer = await stack.customer().connected();
  await stack.sql('update grants set api_access_point = $2 where customer_id = $1', [
    customer.id,
    `${origin}/`,
  ]);
  const { url } = await stack.serve({
    roles: ['api'],
    env: { SIGN_EXTRA_ORIGINS: `${stack.sim.url},${origin}` },
  });
  return { customer, send: (path, options) => raw(url, `${customer.path}/sign/${path}`, options) };
}

test('a token that Adobe refuses is refreshed once for many calls, and each is repeated', async () => {
  const customer = await stack.customer().connected();
  stack.sim.advanceClock(3600);
  await stack.sql(`update grants set expires_at = expires_at + '1 hour' where customer_id = $1`, [
    customer.id,
  ]);

  const replies = await Promise.all(Array.from({ length: 10 }, () => upload(customer, 1000)));
  expect(replies.map(({ status }) => status)).toEqual(Array(10).fill(201));
  expect(customer.calls('refresh')).toHaveLength(1);
});

test('after a move the new shard is found and the call repeated', async () => {
  const customer = await stack.customer().connected();
  stack.sim.moveShard(customer.email, 'au1');
  expect((await sign(customer, 'GET', 'agreements')).body.userAgreementList).toEqual([]);
  expect((await customer.get()).shard).toBe('au1');
});

test("a body too large to send again gets Adobe's refusal, and the caller's next try works", async () => {
  const customer = await stack.customer().connected();
  stack.sim.moveShard(customer.email, 'au1');
  expect((await (await upload(customer, 8 * MB)).json()).code).toBe('INVALID_API_ACCESS_POINT');
  expect((await upload(customer, 8 * MB)).status).toBe(201);
  expect(customer.calls('agreements').at(-1).uploadedBytes).toBeGreaterThanOrEqual(8 * MB);
});

test('a call is repeated only once', async () => {
  const customer = await stack.customer().connected();
  stack.sim.addFault({
    operation: 'agreements',
    kind: 'error',
    status: 401,
    body: { code: 'INVALID_ACCESS_TOKEN' },
  });
  expect((await sign(customer, 'GET', 'agreements')).body).toEqual({ code: 'INVALID_ACCESS_TOKEN' });
  expect(customer.calls('agreements')).toHaveLength(2);
});

test("Adobe's status, body and Retry-After are passed on, but not a token that it echoes", async () => {
  const customer = await stack.customer().connected();
  expect(await sign(customer, 'GET', 'agreements/none')).toMatchObject({
    status: 404,
    body: { code: 'INVALID_AGREEMENT_ID' },
  });

  stack.sim.addFault({ operation: 'agreements', kind: 'echo', status: 500, times: 1 });
  const echo = await sign(customer, 'GET', 'agreements');
  expect([echo.status, echo.text]).toEqual([500, expect.stringContaining('********')]);
  expect(echo.text).not.toContain((await customer.token()).body.accessToken);

  stack.sim.addFault({ operation: 'agreements', kind: 'dropReply', times: 1 });
  expect((await sign(customer, 'POST', 'agreements', {})).body).toMatchObject({
    status: 502,
    code: 'adobe_unavailable',
  });

  stack.sim.addFault({ operation: 'agreements', kind: 'throttle', seconds: 42, times: 1 });
  const throttled = await sign(customer, 'GET', 'agreements');
  expect([throttled.status, throttled.headers.get('retry-after'), throttled.body.retryAfter]).toEqual([
    429,
    '42',
    42,
  ]);
});

test("Adobe gets the customer's token and the caller's query, and none of the caller's credentials", async () => {
  let seen;
  const { customer, send } = await onShard(({ url, headers }, response) => {
    seen = { url, headers };
    response.writeHead(302, { location: '/elsewhere', 'set-cookie': 'a=b' }).end();
  });
  const headers = {
    cookie: 'c=d',
    'access-token': API_KEY,
    host: 'other.example',
    'x-api-user': 'email:a@example.com',
  };
  const answer = await answerTo(send('agreements/a%2Ab*?x=../1&x=%20', { headers }).end());

  expect(seen.url).toBe('/api/rest/v6/agreements/a%2Ab*?x=../1&x=%20');
  expect(seen.headers).toEqual({
    authorization: `Bearer ${(await customer.token()).body.accessToken}`,
    'x-api-user': 'email:a@example.com',
    host: expect.stringMatching(/^127/),
    connection: 'keep-alive',
  });
  expect([answer.statusCode, answer.headers['set-cookie']]).toEqual([302, undefined]);
  // A copy that does not trust the host sends nothing there.
  expect((await sign(customer, 'GET', 'agreements')).body.code).toBe('untrusted_host');
});

test('no path leads out of api/rest/v6/, however often it is decoded', async () => {
  const reached = [];
  const { send } = await onShard(({ url }, response) => response.end(String(reached.push(url))));
  const piece = fc.constantFrom(
    '..',
    '.',
    '/',
    '%2e',
    '%252E',
    '%2f',
    '%252f',
    '\\',
    '%5c',
    ';',
    'a',
    'a/',
    '@',
    '%09',
    'api/rest/v5/',
  );
  await fc.assert(
    fc.asyncProperty(fc.array(piece, { minLength: 1, maxLength: 6 }), async (pieces) => {
      const answer = await answerTo(send(pieces.join('')).end());
      await text(answer);
      expect([200, 400]).toContain(answer.statusCode);
    }),
    { seed: 1, numRuns: 500 },
  );

  expect(reached.length).toBeGreaterThan(50);
  for (const url of reached) {
    const lenient = decodeURIComponent(decodeURIComponent(url)).replace(/;[^/]*/g, '');
    expect(new URL(lenient, 'http://localhost').pathname).toMatch(/^\/api\/rest\/v6\//);
  }
});

test('100 MB goes up and down intact, and each side has begun before the other has ended', async () => {
  const digest = async (stream, onChunk) => {
    const hash = createHash('sha256');
    for await (const chunk of stream) onChunk(hash.update(chunk));
    return hash.digest('hex');
  };
  /** Stops after 4 MB until the other end has had some, so a proxy that buffers never finishes. */
  async function* megabytes(arrived = () => true) {
    for (let n = 0; n < 100; n++) {
      if (n === 4) await until(arrived);
      yield Buffer.alloc(MB, n);
    }
  }
  const arrived = { up: false, down: false };
  let uploaded;
  const { send } = await onShard(async (incoming, response) => {
    uploaded = await digest(incoming, () => (arrived.up = true));
    await pipeline(
      megabytes(() => arrived.down),
      response,
    );
  });

  const sent = send('transientDocuments', { method: 'POST' });
  Readable.from(megabytes(() => arrived.up)).pipe(sent);
  const downloaded = await digest(await answerTo(sent), () => (arrived.down = true));
  const expected = await digest(megabytes(), () => undefined);
  expect([uploaded, downloaded]).toEqual([expected, expected]);
});

test('a caller that goes away ends the call to Adobe', async () => {
  let state = 'none';
  const { send } = await onShard((_request, response) => {
    state = 'open';
    response.on('close', () => (state = 'closed'));
  });
  const sent = send('agreements')
    .on('error', () => undefined)
    .end();
  await until(() => state === 'open');
  sent.destroy();
  await expect.poll(() => state).toBe('closed');
});

test("Adobe's own SDK uploads a document and lists agreements through it", async () => {
  const customer = await stack.customer().connected();
  const context = new sdk.Context();
  context.setBaseUri(`${stack.url}${customer.path}/sign/`);
  const headers = { accessToken: API_KEY };

  const document = await new sdk.TransientDocumentsApi(context).createTransientDocument(
    headers,
    'a.txt',
    createReadStream('LICENSE'),
    { mimeType: 'text/plain' },
  );
  await sign(customer, 'POST', 'agreements', {
    name: 'Licence',
    fileInfos: [{ transientDocumentId: document.getTransientDocumentId() }],
    participantSetsInfo: [{ memberInfos: [{ email: 'signer@example.com' }], order: 1, role: 'SIGNER' }],
    signatureType: 'ESIGN',
    state: 'IN_PROCESS',
  });
  const listed = await new sdk.AgreementsApi(context).getAgreements(headers);
  expect(listed.getUserAgreementList().map((agreement) => agreement.getName())).toEqual(['Licence']);
});

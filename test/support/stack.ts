import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { Client, Connection } from '@temporalio/client';
import pg from 'pg';
import { afterAll, afterEach, beforeAll, vi } from 'vitest';
import { generateKey } from '../../src/crypto/keyring.js';
import { createPayloadCodec, parseKeyring } from '../../src/index.js';
import { freePort, startPostgres, startTemporal } from '../../src/local-servers/index.js';
import { createLogger } from '../../src/telemetry/log.js';
import { ROLES } from '../../src/settings/roles.js';
import { startService } from '../../src/service.js';
import { readSettings } from '../../src/settings/settings.js';
import { startSimulator } from '../../src/simulator/index.js';
import { customerOn } from './customer.js';
import { onSdkLog } from './sdk-log.js';

export const CLI = resolve('dist/cli/main.js');
export const API_KEY = 'test-api-key-0123456789';

export const until = (check) => vi.waitUntil(check, { timeout: 90_000, interval: 100 });

/** Gives a test file its own Postgres, Temporal and simulator, with the service running on them. */
export function useStack(options = {}) {
  const stack = {};
  beforeAll(() => startStack(stack, options));
  afterEach(async () => {
    stack.sim.clearFaults();
    await stack.stopExtraCopies();
  });
  afterAll(() => stack.close?.());
  return stack;
}

export async function startStack(
  stack,
  { env = {}, simulator = {}, simulatorAt, ui = false, temporal, asProcess = false, now } = {},
) {
  const dir = await mkdtemp(join(tmpdir(), 'sign-test-'));
  const port = await freePort();
  [stack.postgres, stack.temporal, stack.sim] = await Promise.all([
    startPostgres({ dir: join(dir, 'postgres') }),
    temporal ?? startTemporal({ dir: join(dir, 'temporal'), ui }),
    startSimulator({ ...simulatorAt, settings: simulator }),
  ]);
  const connection = await Connection.connect({
    address: stack.temporal.address,
    channelArgs: { 'grpc.max_reconnect_backoff_ms': 500 },
  });
  const copies = new Set();
  const stopHearingSdk = onSdkLog((line) => stack.logs.push(line));

  Object.assign(stack, {
    dir,
    url: `http://127.0.0.1:${port}`,
    logs: [],
    /** A partner's own client: it has no codec. */
    client: new Client({ connection }),
    env: {
      ...stack.sim.env,
      PUBLIC_URL: `http://127.0.0.1:${port}`,
      DATABASE_URL: stack.postgres.url,
      TEMPORAL_ADDRESS: stack.temporal.address,
      ENCRYPTION_KEYS: generateKey('k1'),
      API_KEY,
      TEMPORAL_UI_URL: stack.temporal.uiUrl ?? '',
      LOG_LEVEL: 'debug',
      RATE_LIMIT: '100000',
      // In effect, never. The default would reconcile at each quarter hour, in the middle of whichever test is running.
      RECONCILE_EVERY: '36500d',
      ...env,
    },

    /** A copy of the service in this process. It runs on the simulator's clock. */
    async serve({ roles = ROLES, env = {} } = {}) {
      const settings = readSettings({ ...stack.env, PORT: String(await freePort()), ...env }, roles);
      const log = createLogger(settings.logLevel, { write: (line) => stack.logs.push(line) });
      const service = await startService(settings, log, now ?? (() => new Date(stack.sim.now())));
      if (roles.includes('worker')) await until(service.isPolling);
      return track({ url: `http://127.0.0.1:${settings.port}`, end: service.stop });
    },

    /** A copy as production runs it: the built package, under `serve`. */
    async spawn({ roles = ROLES, env = {} } = {}) {
      const PORT = env.PORT ?? String(await freePort());
      const { child, ended } = stack.command(['serve', '--role', roles.join(',')], { ...env, PORT });
      const url = `http://127.0.0.1:${PORT}`;
      const copy = track({ url, end: (signal = 'SIGTERM') => (child.kill(signal), ended) });
      await until(
        async () => (await request(url, 'GET', '/readyz').catch(() => ({}))).body?.status === 'ready',
      );
      return copy;
    },

    command(args, env = {}) {
      const child = spawn(process.execPath, [CLI, ...args], { cwd: dir, env: { ...stack.env, ...env } });
      const output = { stdout: '', stderr: '' };
      for (const name of ['stdout', 'stderr']) {
        child[name].setEncoding('utf8').on('data', (text) => {
          output[name] += text;
          stack.logs.push(text);
        });
      }
      return { child, output, ended: once(child, 'close').then(([code]) => ({ code, ...output })) };
    },

    run: (args, env) => stack.command(args, env).ended,

    /** Replaces the copy that PUBLIC_URL points at. */
    async restart({ roles, env, signal } = {}) {
      await stack.main?.stop(signal);
      stack.main = await stack[asProcess ? 'spawn' : 'serve']({ roles, env: { ...env, PORT: String(port) } });
    },

    async restartPostgres() {
      stack.postgres = await startPostgres({ dir: join(dir, 'postgres'), port: stack.postgres.port });
    },

    async restartTemporal({ empty = false } = {}) {
      if (empty) await rm(join(dir, 'temporal'), { recursive: true });
      stack.temporal = await startTemporal({ dir: join(dir, 'temporal'), port: stack.temporal.port });
    },

    api: (method, path, body, headers) => request(stack.url, method, path, body, headers),
    /** A Temporal client that seals its payloads with our codec, under these keys. */
    clientWithKeys(keys) {
      const payloadCodecs = [createPayloadCodec(parseKeyring(keys))];
      return new Client({ connection, dataConverter: { payloadCodecs } });
    },
    customer: (details) => customerOn(stack, details),

    async sql(text, values) {
      const client = new pg.Client(stack.postgres.url);
      await client.connect();
      return client
        .query(text, values)
        .then(({ rows }) => rows)
        .finally(() => client.end());
    },

    /** Holds rows, as in `customers where …`, until the function that it returns is called. */
    async lock(rows) {
      const client = new pg.Client(stack.postgres.url);
      await client.connect();
      await client.query(`begin; select from ${rows} for update`);
      return () => client.end();
    },

    stopExtraCopies: () =>
      Promise.all([...copies].filter((copy) => copy !== stack.main).map((copy) => copy.stop())),

    async close() {
      await stack.sim.close();
      await Promise.all([...copies].map((copy) => copy.stop()));
      stopHearingSdk();
      await connection.close();
      await Promise.all([stack.postgres.stop(), stack.temporal.stop()]);
      await rm(dir, { recursive: true, force: true });
    },
  });

  function track({ url, end }) {
    const copy = {
      url,
      api: (method, path, body) => request(url, method, path, body),
      stop: async (signal) => copies.delete(copy) && end(signal),
    };
    copies.add(copy);
    return copy;
  }

  await stack.restart();
  return stack;
}

export async function request(url, method, path, body, headers = {}) {
  const response = await fetch(url + path, {
    method,
    // A connection kept from before a restart would fail the first call after it.
    headers: {
      authorization: `Bearer ${API_KEY}`,
      'content-type': 'application/json',
      connection: 'close',
      ...headers,
    },
    body: typeof body === 'string' || body instanceof Uint8Array ? body : JSON.stringify(body),
  });
  const text = await response.text();
  const isJson = /json/.test(response.headers.get('content-type'));
  return {
    status: response.status,
    headers: response.headers,
    text,
    body: isJson ? JSON.parse(text) : undefined,
  };
}

// Token reads, lists and the overview. Only the API runs; Temporal is up and idle.
import { join } from 'node:path';
import { freePort } from '../dist/local-servers/index.js';
import { createApiKey } from '../dist/store/api-keys.js';
import { eventually, launch } from '../soak/processes.js';
import { idOf, seed } from './fleet.js';
import { load } from './load.js';
import { figure, median, report, timed } from './report.js';

export async function reads({ cluster, dir, serve }) {
  const { url } = await serve('api');
  const { key } = await createApiKey({ query: cluster.sql }, 'bench', [
    'tokens:read',
    'customers:read',
    'operate',
  ]);
  const get = (path, headers) =>
    fetch(url + path, { headers: { authorization: `Bearer ${key}`, ...headers } });
  await seed(cluster, 0, 1000);

  const port = await freePort();
  const body = await (await get(`/v1/customers/${idOf(0)}/token`)).text();
  const bare = launch(process.execPath, ['bench/bare-server.js', port, body], {
    logFile: join(dir, 'bare.log'),
  });
  await eventually(() => fetch(`http://127.0.0.1:${port}`), 10);

  /** Three rounds after a warm-up, each of the bare server and then the service. */
  async function measure(customers) {
    const nextPath = () => `/v1/customers/${idOf(Math.floor(Math.random() * customers))}/token`;
    const rounds = [];
    for (const seconds of [2, 3, 3, 3]) {
      const base = await load({ url: `http://127.0.0.1:${port}`, key, nextPath, seconds });
      rounds.push({ base: base.perSecond, ...(await load({ url, key, nextPath, seconds })) });
    }
    return Object.fromEntries(
      ['base', 'perSecond', 'p99'].map((name) => [name, median(rounds.slice(1).map((round) => round[name]))]),
    );
  }
  const describe = ({ base, perSecond, p99 }) =>
    `${figure(perSecond)} a second, p99 ${figure(p99)} ms; bare ${figure(base)}; ${figure(perSecond / base)} × bare`;

  const small = await measure(1000);
  report('token reads among 1,000', describe(small), small.perSecond / small.base >= 0.2 && small.p99 < 25);

  await seed(cluster, 1000, 100_000);
  await cluster.sql('checkpoint');
  const large = await measure(100_000);
  const share = large.perSecond / small.perSecond;
  report(
    'token reads among 100,000',
    `${describe(large)}; ${figure(share)} × the figure at 1,000`,
    share >= 0.8,
  );
  await bare.stop();

  await cluster.sql(`update grants set last_read_at = refreshed_at - interval '1 hour'`);
  let next = 0;
  const first = await load({
    url,
    key,
    seconds: 3,
    nextPath: () => `/v1/customers/${idOf((next++ * 7919) % 100_000)}/token`,
  });
  report(
    "first reads in a token's life, which mark it",
    `${figure(first.perSecond)} a second, p99 ${figure(first.p99)} ms`,
  );

  await cluster.sql(
    `update customers set status = 'needs_consent', reason = 'grant_revoked' where id like '%00'`,
  );
  await cluster.sql('vacuum analyze customers, grants');
  const cookie = await signIn(url, key);
  const pages = {
    list: '/v1/customers?limit=200',
    'list by status': '/v1/customers?status=needs_consent&limit=200',
    'list by status and shard, no match': '/v1/customers?status=connected&shard=none',
    'search, one match': '/v1/customers?q=COMPANY-99999.',
    'search, no match': '/v1/customers?q=nobody',
    overview: '/console',
  };
  for (const [name, path] of Object.entries(pages)) {
    const times = [];
    const fetchPage = async () => {
      const reply = await get(path, { cookie });
      if (!/"items"|100,000 customers/.test(await reply.text()))
        throw new Error(`${path} answered ${reply.status}`);
    };
    for (let n = 0; n < 11; n++) times.push(await timed(fetchPage));
    report(
      `${name} at 100,000`,
      `median ${figure(median(times))} ms, worst ${figure(Math.max(...times))} ms`,
      median(times) < 100,
    );
  }
  const [{ bytes }] = await cluster.sql(
    `select pg_total_relation_size('customers') + pg_total_relation_size('grants') as bytes`,
  );
  report('customers and grants on disk at 100,000', `${figure(bytes / 2 ** 20)} MiB`);
}

async function signIn(url, key) {
  const cookieOf = (reply) => reply.headers.get('set-cookie').split(';')[0];
  const page = await fetch(`${url}/console`);
  const body = new URLSearchParams({ key, csrf: /name="csrf" value="([^"]+)"/.exec(await page.text())[1] });
  return cookieOf(
    await fetch(`${url}/console/sign-in`, {
      method: 'POST',
      body,
      redirect: 'manual',
      headers: { cookie: cookieOf(page) },
    }),
  );
}

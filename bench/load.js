import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { idOf } from './fleet.js';

const run = promisify(execFile);

/** GETs `route` of every `step`th customer, on 32 kept-alive connections. It throws if any request fails. */
export async function load({ url, key, route, customers, step = 1, seconds = 3 }) {
  const flags = ['--threads=1', '--connections=32', `--duration=${seconds}s`, '--script=bench/load.lua'];
  const forScript = [`/v1/customers/${idOf('%d')}/${route}`, customers, step];
  const args = [...flags, `--header=Authorization: Bearer ${key}`, url, '--', ...forScript];
  const { stdout } = await run('wrk', args).catch((error) => {
    throw error.code === 'ENOENT' ? new Error('This benchmark needs wrk, which is not on the PATH.') : error;
  });

  const result = JSON.parse(stdout.trim().split('\n').at(-1));
  if (result.failures > 0) throw new Error(`${result.failures} requests to ${url} failed.`);
  return { requests: result.requests, perSecond: result.requests / result.seconds, p99: result.p99 };
}

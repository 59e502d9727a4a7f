import { execFile } from 'node:child_process';
import { readdir, readFile } from 'node:fs/promises';
import { promisify } from 'node:util';

export const run = promisify(execFile);

/** Pids are reused, at every start in a container, so a pid names a process only with its start time. */
export async function identify(pid: number): Promise<string | undefined> {
  const status = await inspect(pid);
  return status && `${pid}-${status.started}`;
}

export const pidOf = (identity: string): number => Number.parseInt(identity, 10);

export async function isRunning(identity: string): Promise<boolean> {
  return pidOf(identity) > 0 && (await identify(pidOf(identity))) === identity;
}

export async function childrenOf(parent: number): Promise<number[]> {
  if (process.platform !== 'linux') {
    const found = await run('pgrep', ['-P', String(parent)]).catch(() => undefined);
    return found?.stdout.trim().split('\n').map(Number) ?? [];
  }
  const children = [];
  for (const pid of (await readdir('/proc')).map(Number).filter(Boolean)) {
    if ((await inspect(pid))?.parent === parent) children.push(pid);
  }
  return children;
}

/** False when there is no such process. */
export function signal(pid: number, name: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(pid, name);
  } catch {
    return false;
  }
}

/** A zombie counts as gone: in a container with no init, nobody ever reaps it. */
async function inspect(pid: number): Promise<{ started: string; parent?: number } | undefined> {
  if (process.platform === 'win32') return signal(pid, 0) ? { started: '0' } : undefined;
  if (process.platform === 'linux') {
    const stat = await readFile(`/proc/${pid}/stat`, 'utf8').catch(() => undefined);
    const fields = stat?.slice(stat.lastIndexOf(')') + 2).split(' ');
    if (!fields || fields[0] === 'Z') return undefined;
    return { started: String(fields[19]), parent: Number(fields[1]) };
  }
  const found = await run('/bin/ps', ['-o', 'stat=,lstart=', '-p', String(pid)], {
    env: { LC_ALL: 'C', TZ: 'UTC' },
  }).catch(() => undefined);
  const [state, ...started] = found?.stdout.trim().split(/\W+/) ?? [];
  return state && !state.startsWith('Z') ? { started: started.join('') } : undefined;
}

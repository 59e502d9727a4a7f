import { randomInt } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { createServer } from 'node:net';

export const LOOPBACK = '127.0.0.1';

// Browsers and fetch refuse some ports, of which 10080 is the highest.
const LOWEST = 10_081;
const HIGHEST = 65_535;

const handedOut = new Set<number>();

/** A port that is free on loopback, `preferred` if it can be, and never the same one twice in a process. */
export async function freePort(preferred?: number): Promise<number> {
  if (preferred && (await reserve(preferred))) return preferred;
  // While a server restarts, the kernel could lend an ephemeral port to any outgoing connection.
  const [low, high] = await ephemeralRange();
  const hasRoomOutside = low > LOWEST + 1000 || high < HIGHEST - 1000;
  for (let attempt = 0; attempt < 10_000; attempt++) {
    const port = randomInt(LOWEST, HIGHEST + 1);
    const isEphemeral = port >= low && port <= high;
    if (isEphemeral && hasRoomOutside) continue;
    if (await reserve(port)) return port;
  }
  throw new Error(`Found no free port on ${LOOPBACK}.`);
}

export function isFree(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const probe = createServer((socket) => socket.destroy());
    probe.once('error', () => resolve(false));
    probe.listen(port, LOOPBACK, () => probe.close(() => resolve(true)));
  });
}

async function reserve(port: number): Promise<boolean> {
  if (handedOut.has(port)) return false;
  handedOut.add(port);
  if (await isFree(port)) return true;
  handedOut.delete(port);
  return false;
}

async function ephemeralRange(): Promise<[number, number]> {
  const linux = await readFile('/proc/sys/net/ipv4/ip_local_port_range', 'utf8').catch(() => undefined);
  const [low = 49_152, high = HIGHEST] = linux?.trim().split(/\s+/).map(Number) ?? [];
  return [low, high];
}

import { connect } from 'node:net';
import { percentile } from './report.js';

/** GETs on kept-alive connections, one at a time on each. Over bare sockets, so that the load takes little of the machine. */
export async function load({ url, key, nextPath, seconds, connections = 32 }) {
  const { hostname, port } = new URL(url);
  const latencies = [];
  const end = performance.now() + seconds * 1000;

  const drive = () =>
    new Promise((resolve, reject) => {
      const socket = connect({ host: hostname, port, noDelay: true })
        .setEncoding('latin1')
        .on('error', reject);
      let [sentAt, reply] = [0, ''];
      function send() {
        [sentAt, reply] = [performance.now(), ''];
        if (sentAt > end) return socket.end(resolve);
        socket.write(`GET ${nextPath()} HTTP/1.1\r\nHost: bench\r\nAuthorization: Bearer ${key}\r\n\r\n`);
      }
      socket.on('connect', send).on('data', (chunk) => {
        if (!(reply += chunk).endsWith('}')) return;
        if (!reply.startsWith('HTTP/1.1 200')) return reject(new Error(reply));
        latencies.push(performance.now() - sentAt);
        send();
      });
    });

  await Promise.all(Array.from({ length: connections }, drive));
  return { perSecond: latencies.length / seconds, p99: percentile(latencies, 0.99) };
}

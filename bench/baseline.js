import { fork } from 'node:child_process';
import { EventEmitter, once } from 'node:events';

/** Its activities say what they have done, which costs less than asking Temporal. */
export async function startBaseline({ cluster: { env }, client }) {
  const child = fork('bench/baseline-worker.js', [env.TEMPORAL_ADDRESS], {
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
  const news = new EventEmitter().setMaxListeners(0);
  child.on('message', (name) => news.emit(name));
  await once(news, 'ready');

  /** Takes a run as far as its second wait. The function that it returns sends that signal, and waits for the last step. */
  async function toLastSignal(id) {
    const [created, connected] = ['created', 'connected'].map((name) => once(news, `${id} ${name}`));
    const handle = await client.workflow.start('fiveSteps', {
      workflowId: `baseline/${id}`,
      taskQueue: 'baseline',
      args: [id],
    });
    await created;
    await handle.signal('activated');
    return () => handle.signal('consent').then(() => connected);
  }
  return { news, toLastSignal, stop: () => child.kill('SIGKILL') };
}

import { addMs } from '../contract/time.js';
import {
  EXPIRING_TABLES,
  sweepActions,
  sweepEvents,
  sweepExpired,
  sweepUntriedDeliveries,
  SWEPT_AT_ONCE,
} from '../store/sweep.js';
import type { Dependencies } from './dependencies.js';

/** Deletes what has expired or is past its retention, in short transactions. Replicas may do so at the same time. */
export async function sweep({ db, settings, now }: Dependencies, stop: AbortSignal): Promise<void> {
  async function inBatches(sweepBatch: () => Promise<number>): Promise<void> {
    let mayBeMore = true;
    while (mayBeMore && !stop.aborted) mayBeMore = (await sweepBatch()) === SWEPT_AT_ONCE;
  }

  const { eventsMs, auditMs } = settings.retention;
  for (const table of EXPIRING_TABLES) await inBatches(() => sweepExpired(db, table, now()));
  if (eventsMs !== undefined) await inBatches(() => sweepEvents(db, addMs(now(), -eventsMs)));
  if (auditMs !== undefined) await inBatches(() => sweepActions(db, addMs(now(), -auditMs)));
  await inBatches(() => sweepUntriedDeliveries(db));
}

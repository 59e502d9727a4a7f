import type { AdobeRecord } from '../acrobat-sign/records.js';
import { msBetween, SECOND } from '../contract/time.js';
import { withCustomerInEpoch } from '../customers/epoch.js';
import { findAdobeRecord, saveAdobeRecord } from '../store/corrections.js';
import type { Customer } from '../store/customers.js';
import type { Database } from '../store/database.js';

/** Adobe allows three identical GETs a minute, and an onboarding may have made one of them. */
const READ_AGAIN_AFTER = 30 * SECOND;

interface Rewrite {
  /** Names the account or user among the customer's records. */
  resource: string;
  read: () => Promise<AdobeRecord>;
  change: (record: AdobeRecord) => AdobeRecord;
  write: (record: AdobeRecord) => Promise<unknown>;
}

/** Changes some fields of a record at Adobe, and keeps the others. The caller holds the customer's correction lease. */
export async function rewriteRecord(
  { db, now }: { db: Database; now: () => Date },
  customer: Customer,
  { resource, read, change, write }: Rewrite,
): Promise<void> {
  const stored = await findAdobeRecord(db, customer.id, resource);
  const isRecent = stored !== undefined && msBetween(stored.readAt, now()) < READ_AGAIN_AFTER;
  const { fields, readAt } = isRecent ? stored : { fields: await read(), readAt: now() };
  const remember = (record: AdobeRecord) =>
    withCustomerInEpoch(db, customer, (tx) =>
      saveAdobeRecord(tx, customer.id, resource, { fields: record, readAt }),
    );

  // This is stored before the write, so that repeats of a write that fails cost no further GET.
  if (!isRecent) await remember(fields);
  const changed = change(fields);
  await write(changed);
  await remember(changed);
}

import type { ProfileChanges } from '../acrobat-sign/records.js';
import type { DetailField } from '../contract/details.js';
import type { CustomerRequest } from '../contract/request.js';
import type { User } from '../store/users.js';

/** What a correction has to tell Adobe. */
export interface DetailsToSend {
  /** As corrected. */
  request: CustomerRequest;
  /** All that the correction names, changed or not: an earlier try may have reached Adobe and not us. */
  fields: DetailField[];
  /** The user who will be the admin, on a platform where we create the users. */
  admin: User | undefined;
}

export function profileChanges({ admin }: CustomerRequest, fields: DetailField[]): ProfileChanges {
  return {
    ...(fields.includes('admin.firstName') && { firstName: admin.firstName }),
    ...(fields.includes('admin.lastName') && { lastName: admin.lastName }),
    ...(fields.includes('admin.phone') && { phone: admin.phone ?? null }),
    ...(fields.includes('admin.title') && { title: admin.title ?? null }),
  };
}

import { z } from 'zod';
import { PLATFORMS } from './platform.js';
import { CustomerId, printable } from './request.js';
import { STATUSES } from './status.js';

export const IdParams = z.object({ id: CustomerId });

export const UserName = printable(512).trim().min(1).meta({
  description: "On Embed 2.0, one of the customer's users, by email or `userId`. The admin if left out.",
});

export const PageSize = z.coerce.number().int().min(1).max(200).default(50);

export const UserParams = IdParams.extend({
  user: printable(512).trim().min(1).meta({ description: "The user's email, `address` or `userId`." }),
});

export const UserQuery = z.strictObject({
  limit: PageSize,
  cursor: printable(300).optional().meta({ description: 'The `nextCursor` of the page before.' }),
});

export type UserQuery = z.output<typeof UserQuery>;

export const CustomerQuery = z.strictObject({
  status: z.enum(STATUSES).optional(),
  platform: z.enum(PLATFORMS).optional(),
  shard: printable(100).optional(),
  q: printable(200).optional().meta({ description: "Part of the id, the company or the admin's email." }),
  limit: PageSize,
  cursor: printable(300).optional().meta({ description: 'The `nextCursor` of the page before.' }),
});

export type CustomerQuery = z.output<typeof CustomerQuery>;

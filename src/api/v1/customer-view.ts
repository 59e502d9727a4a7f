import { z } from 'zod';
import { PLATFORMS } from '../../contract/platform.js';
import { explain } from '../../contract/reasons.js';
import { CustomerId, printable } from '../../contract/request.js';
import { STATUSES } from '../../contract/status.js';
import { findCustomer, type Customer } from '../../store/customers.js';
import type { Sql } from '../../store/database.js';
import { notFound } from '../http/problems.js';

export const IdParams = z.object({ id: CustomerId });

export const UserName = printable(512).trim().min(1).meta({
  description: "On Embed 2.0, one of the customer's users, by email or `userId`. The admin if left out.",
});

export const PageSize = z.coerce.number().int().min(1).max(200).default(50);

const maybe = z.string().nullable();

export const CustomerView = z
  .object({
    id: z.string(),
    platform: z.enum(PLATFORMS).meta({ description: 'Chosen when the customer is created, and kept.' }),
    status: z.enum(STATUSES),
    reason: maybe.meta({ description: 'A stable code for why the customer is not moving.' }),
    message: z.string().meta({ description: 'What is happening, and what to do next.' }),
    admin: z.object({
      email: z.string(),
      firstName: z.string().optional(),
      lastName: z.string().optional(),
      phone: z.string().optional(),
      title: z.string().optional(),
    }),
    company: maybe,
    countryCode: maybe,
    accountId: maybe,
    userId: maybe,
    shard: maybe.meta({ description: 'Known once the customer has connected.' }),
    apiAccessPoint: maybe,
    webAccessPoint: maybe,
    warnings: z.array(z.object({ code: z.string(), field: z.string().optional(), message: z.string() })),
    createdAt: z.iso.datetime(),
    updatedAt: z.iso.datetime(),
  })
  .meta({ id: 'Customer' });

export type CustomerView = z.output<typeof CustomerView>;

export const viewOf = (customer: Customer): CustomerView => ({
  id: customer.id,
  platform: customer.platform,
  status: customer.status,
  reason: customer.reason,
  message: explain(customer),
  admin: customer.request.admin,
  company: customer.request.company ?? null,
  countryCode: customer.account?.countryCode ?? customer.request.countryCode ?? null,
  accountId: customer.accountId,
  userId: customer.userId,
  shard: customer.shard,
  apiAccessPoint: customer.apiAccessPoint,
  webAccessPoint: customer.webAccessPoint,
  warnings: customer.warnings,
  createdAt: customer.createdAt.toISOString(),
  updatedAt: customer.updatedAt.toISOString(),
});

export async function requireCustomer(sql: Sql, id: string) {
  const customer = await findCustomer(sql, id);
  if (!customer) throw notFound();
  return customer;
}

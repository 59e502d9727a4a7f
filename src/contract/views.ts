// What the API answers with. Each schema is also the client's type and the OpenAPI text.
import { z } from 'zod';
import { PLATFORMS } from './platform.js';
import { STATUSES } from './status.js';

const textOrNull = z.string().nullable();

export const CustomerView = z
  .object({
    id: z.string(),
    platform: z.enum(PLATFORMS).meta({ description: 'Chosen when the customer is created, and kept.' }),
    status: z.enum(STATUSES),
    reason: textOrNull.meta({ description: 'A stable code for why the customer is not moving.' }),
    message: z.string().meta({ description: 'What is happening, and what to do next.' }),
    admin: z.object({
      email: z.string(),
      firstName: z.string().optional(),
      lastName: z.string().optional(),
      phone: z.string().optional(),
      title: z.string().optional(),
    }),
    company: textOrNull,
    countryCode: textOrNull,
    locale: textOrNull,
    accountType: textOrNull,
    seats: z.int().nullable(),
    returnUrl: textOrNull,
    existingAccount: z.boolean(),
    accountId: textOrNull,
    userId: textOrNull,
    shard: textOrNull.meta({ description: 'Known once the customer has connected.' }),
    apiAccessPoint: textOrNull,
    webAccessPoint: textOrNull,
    warnings: z.array(z.object({ code: z.string(), field: z.string().optional(), message: z.string() })),
    createdAt: z.iso.datetime(),
    updatedAt: z.iso.datetime(),
  })
  .meta({ id: 'Customer' });

export type CustomerView = z.output<typeof CustomerView>;

export const TokenView = z
  .object({
    accessToken: z.string(),
    tokenType: z.literal('Bearer'),
    expiresAt: z.iso.datetime(),
    apiAccessPoint: z.string(),
    webAccessPoint: textOrNull,
    shard: z.string(),
  })
  .meta({ id: 'Token' });

export type TokenView = z.output<typeof TokenView>;

export const UserView = z
  .object({
    userId: z.string(),
    email: z.string(),
    address: z.string().meta({ description: 'What Adobe knows the user by, on your claimed domain.' }),
    firstName: z.string(),
    lastName: z.string(),
    isAdmin: z.boolean(),
    active: z.boolean(),
    holdsSeat: z.boolean().meta({ description: 'True for an inactive user only until Adobe has been told.' }),
  })
  .meta({ id: 'User' });

export type UserView = z.output<typeof UserView>;

export const ConnectLinkView = z.object({ url: z.string(), expiresAt: z.iso.datetime() });

export type ConnectLinkView = z.output<typeof ConnectLinkView>;

export const EventView = z
  .object({
    id: z.string(),
    type: z.string().meta({
      description:
        "`customer.<status>`, `customer.reminder`, `customer.consent_failed`, `customer.user_created`, `customer.user_updated`, `customer.events_missed`, `customer.erased`, or `sign.<event>` for one of Sign's.",
    }),
    timestamp: z.iso.datetime(),
    data: z.object({
      id: z.string().meta({ description: "The customer's id." }),
      platform: z.enum(PLATFORMS).optional(),
      status: z.enum(STATUSES).optional(),
      reason: textOrNull.optional(),
      day: z.int().optional().meta({ description: 'Of a reminder: 1, 3 or 7.' }),
      userId: z.string().optional().meta({ description: 'Of the user that was created or changed.' }),
      resourceType: z.string().optional().meta({
        description: "Of one of Sign's events: `agreement`, `widget`, `megasign` or `library_document`.",
      }),
      resourceId: z.string().optional(),
      resourceStatus: z.string().optional().meta({ description: "In Adobe's spelling, such as `SIGNED`." }),
      occurredAt: z.iso.datetime().optional().meta({ description: 'When it happened at Adobe.' }),
      from: z.iso
        .datetime()
        .optional()
        .meta({ description: 'When the gap of missed events may have begun.' }),
      to: z.iso.datetime().optional().meta({ description: 'When that gap ended.' }),
    }),
  })
  .meta({ id: 'Event' });

export type EventView = z.output<typeof EventView>;

export interface Page<Item> {
  items: Item[];
  nextCursor: string | null;
}

import { z } from 'zod';
import { tidyAccessPoint } from './hosts.js';

const DOCUMENTED_TOKEN_LIFE = 3600;

/** An odd extra field must never cost us the tokens or the account beside it. */
const optional = <T>(schema: z.ZodType<T>) => schema.optional().catch(undefined);

const word = z
  .string()
  .trim()
  .regex(/^[\x21-\x7e]+$/);

const accessPoint = z.string().transform(tidyAccessPoint).pipe(z.string());

export const BaseUris = z.object({ apiAccessPoint: accessPoint, webAccessPoint: optional(accessPoint) });
export type AccessPoints = z.output<typeof BaseUris>;

export const CreatedAccount = z
  .object({ accountId: word, userId: optional(word), adminDetails: optional(z.object({ userId: word })) })
  .transform(({ accountId, userId, adminDetails }) => ({
    accountId,
    userId: adminDetails?.userId ?? userId,
  }));

const accessToken = {
  access_token: word,
  expires_in: z.coerce.number().min(1).max(86_400).catch(DOCUMENTED_TOKEN_LIFE),
};

export const Exchanged = z
  .object({
    ...accessToken,
    refresh_token: word,
    api_access_point: optional(accessPoint),
    web_access_point: optional(accessPoint),
  })
  .transform((reply) => ({
    accessToken: reply.access_token,
    refreshToken: reply.refresh_token,
    lifeMs: reply.expires_in * 1000,
    apiAccessPoint: reply.api_access_point,
    webAccessPoint: reply.web_access_point,
  }));

export const Refreshed = z.object({ ...accessToken, refresh_token: optional(word) }).transform((reply) => ({
  accessToken: reply.access_token,
  refreshToken: reply.refresh_token,
  lifeMs: reply.expires_in * 1000,
}));

/** Empty, as documented, or JSON. A gateway's HTML page with a 200 revoked nothing. */
export const Revoked = z.object({}).nullable();

export const User = z.object({
  id: word,
  email: z.string().trim().toLowerCase(),
  accountId: optional(word),
  isAccountAdmin: optional(z.boolean()),
});

export const Account = z.object({ id: word });

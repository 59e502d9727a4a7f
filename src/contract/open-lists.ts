// Lists that grow from release to release. A generated client throws on a value that its `enum` lacks, so each of
// these is a plain string whose known values are in `x-extensible-enum`.
import { z } from 'zod';
import { ERROR_CODES } from './error-codes.js';
import { EVENT_TYPES } from './event-types.js';
import { REASONS } from './reasons.js';

function openList(id: string, meaning: string, values: string[]): z.ZodString {
  const known = values.map((value) => `\`${value}\``).join(', ');
  return z.string().meta({
    id,
    description: `${meaning} New values can come. Known: ${known}.`,
    'x-extensible-enum': values,
  });
}

export const AnyReason = openList('Reason', 'Why a customer is not moving.', Object.keys(REASONS));

export const AnyEventType = openList(
  'EventType',
  "What happened. One of Sign's events is `sign.` and Adobe's name for it in lower case, as in `sign.agreement_created`.",
  EVENT_TYPES,
);

export const AnyErrorCode = openList('ErrorCode', 'Why a request failed. Branch on this.', ERROR_CODES);

import { z } from 'zod';

export const HistoryEntry = z
  .object({
    at: z.iso.datetime(),
    source: z.enum(['temporal', 'event', 'action']),
    name: z.string().meta({ description: 'The step, signal, event or action.' }),
    summary: z.string(),
    state: z.enum(['done', 'pending', 'failed']),
    attempts: z.int().optional(),
    errorCode: z
      .string()
      .optional()
      .meta({ description: "Of the last attempt that failed: Adobe's code, or ours." }),
    nextAttemptAt: z.iso.datetime().optional(),
    workflowId: z.string().optional(),
    runId: z.string().optional(),
    key: z
      .object({ id: z.string(), name: z.string() })
      .optional()
      .meta({ description: 'Who asked for an action.' }),
  })
  .meta({ id: 'HistoryEntry' });

export type HistoryEntry = z.output<typeof HistoryEntry>;

export const History = z
  .object({
    items: z.array(HistoryEntry).meta({ description: 'Oldest first.' }),
    temporal: z
      .enum(['read', 'expired', 'unavailable'])
      .meta({ description: "Unless Temporal's history was `read`, the items are events and actions alone." }),
    truncated: z.boolean().meta({ description: 'There is more, further back.' }),
  })
  .meta({ id: 'History', description: "A customer's timeline." });

export type History = z.output<typeof History>;

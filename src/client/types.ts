// Types only, from the schemas that the service validates with. Nothing here exists at run time.
import type { z } from 'zod';
import type {
  CustomerCorrection,
  CustomerRequest,
  UserCorrection,
  UserRequest,
} from '../contract/request.js';

export type { History, HistoryEntry } from '../contract/history.js';
export type { Platform } from '../contract/platform.js';
export type { Reason } from '../contract/reasons.js';
export type { Status } from '../contract/status.js';
export type {
  CustomerView as Customer,
  EventView as CustomerEvent,
  TokenView as Token,
  UserView as User,
} from '../contract/views.js';
export type { ConsentAnswer } from '../contract/workflows.js';
export type NewCustomer = z.input<typeof CustomerRequest>;
export type CustomerChanges = z.input<typeof CustomerCorrection>;
export type NewUser = z.input<typeof UserRequest>;
export type UserChanges = z.input<typeof UserCorrection>;

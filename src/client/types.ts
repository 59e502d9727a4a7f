// Types only, from the schemas that the service validates with. Nothing here exists at run time.
import type { z } from 'zod';
import type { CustomerView } from '../api/v1/customer-view.js';
import type { Event } from '../api/v1/event-routes.js';
import type { Token as TokenSchema } from '../api/v1/token-routes.js';
import type { UserView } from '../api/v1/user-routes.js';
import type { CustomerRequest, UserRequest } from '../contract/request.js';

export type { History, HistoryEntry } from '../contract/history.js';
export type { Platform } from '../contract/platform.js';
export type { Reason } from '../contract/reasons.js';
export type { Status } from '../contract/status.js';
export type { ConsentAnswer } from '../contract/workflows.js';
export type NewCustomer = z.input<typeof CustomerRequest>;
export type Customer = CustomerView;
export type NewUser = z.input<typeof UserRequest>;
export type User = z.output<typeof UserView>;
export type Token = z.output<typeof TokenSchema>;
export type CustomerEvent = z.output<typeof Event>;

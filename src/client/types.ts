// Types only, from the schemas that the service validates with. Nothing here exists at run time.
import type { z } from 'zod';
import type { CustomerView } from '../api/customer-view.js';
import type { Event } from '../api/event-routes.js';
import type { Token as TokenSchema } from '../api/token-routes.js';
import type { UserView } from '../api/user-routes.js';
import type { CustomerRequest, UserRequest } from '../customers/request.js';

export type { History, HistoryEntry } from '../history/entry.js';
export type { Platform } from '../customers/platform.js';
export type { Reason } from '../customers/reasons.js';
export type { Status } from '../customers/status.js';
export type { ConsentAnswer } from '../workflows/definitions.js';
export type NewCustomer = z.input<typeof CustomerRequest>;
export type Customer = CustomerView;
export type NewUser = z.input<typeof UserRequest>;
export type User = z.output<typeof UserView>;
export type Token = z.output<typeof TokenSchema>;
export type CustomerEvent = z.output<typeof Event>;

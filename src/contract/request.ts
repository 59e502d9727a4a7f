import { z } from 'zod';
import { readCountry } from './countries.js';

// Postgres stores neither NUL nor half a surrogate pair, and no name holds a control character.
const PRINTABLE = /^[^\p{Cc}\p{Cs}]*$/u;
// The same characters for the OpenAPI document, in a syntax that every regex engine knows.
const CONTROLS = String.raw`\x00-\x1f\x7f-\x9f`;
const NOT_PRINTABLE = 'must hold no control characters or lone surrogates';

export const printable = (max: number): z.ZodString =>
  z
    .string()
    .max(max)
    .refine((value) => PRINTABLE.test(value), NOT_PRINTABLE)
    .meta({ pattern: `^[^${CONTROLS}]*$` });

/** Trimmed, and not empty. */
const text = (max: number) =>
  z
    .string()
    .trim()
    .min(1)
    .pipe(printable(max))
    .meta({ maxLength: max, pattern: `^[^${CONTROLS}]*[^\\s${CONTROLS}][^${CONTROLS}]*$` });

export const CustomerId = printable(200)
  .min(1)
  // Temporal can be set to refuse workflow ids over 255 bytes.
  .refine((id) => Buffer.byteLength(id) <= 200, 'must be at most 200 bytes of UTF-8')
  .refine((id) => id === id.trim(), 'must not begin or end with a space')
  .refine((id) => id !== '.' && id !== '..', 'must not be "." or "..", which no URL can carry')
  .meta({
    description: 'Your own id for the customer, and the idempotency key.',
    pattern: `^[^\\s${CONTROLS}]([^${CONTROLS}]*[^\\s${CONTROLS}])?$`,
    examples: ['acme'],
  });

export const CountryCode = z
  .string()
  .max(100)
  .transform((text, context) => {
    const { code, problem } = readCountry(text);
    if (problem) context.addIssue(problem);
    return code ?? z.NEVER;
  });

export const AccountType = z.enum([
  'FREE',
  'ENTERPRISE',
  'ENTERPRISE_TRIAL',
  'GLOBAL',
  'GLOBAL_TRIAL',
  'DEVELOPER',
]);

export const Seats = z.int().min(1).max(1_000_000);

const Email = z
  .string()
  .trim()
  .toLowerCase()
  .max(254)
  .regex(z.regexes.html5Email, 'must be an email address')
  .regex(/^[^@]*$|^[^@]*@.+\./, 'must have a full domain name')
  .meta({ examples: ['admin@acme.example'] });

export const CustomerRequest = z.strictObject({
  id: CustomerId,
  admin: z.strictObject({
    email: Email,
    firstName: text(255).optional(),
    lastName: text(255).optional(),
    phone: text(50).optional(),
    title: text(255).optional(),
  }),
  countryCode: CountryCode.optional().meta({
    description: "An ISO 3166 code or a name: DE, DEU or Germany. Decides where the customer's data lives.",
    examples: ['DE'],
  }),
  company: text(255).optional(),
  locale: z
    .string()
    .regex(/^[a-z]{2,3}([_-][A-Za-z0-9]{2,8}){0,2}$/, 'must be a locale, such as en_US')
    .optional(),
  accountType: AccountType.optional(),
  seats: Seats.optional(),
  returnUrl: printable(2000)
    .refine((url) => /^https?:\/\//i.test(url) && URL.canParse(url), 'must be an http or https URL')
    .optional()
    .meta({
      description: 'Where the admin goes after consent, with `id`, `status` and any `reason` in the query.',
      format: 'uri',
      pattern: '^https?://.',
      examples: ['https://app.example/settings/signing'],
    }),
  existingAccount: z
    .boolean()
    .optional()
    .meta({ description: 'The admin already has an Acrobat Sign account: create none, and go to consent.' }),
});

export type CustomerRequest = z.output<typeof CustomerRequest>;

export const CustomerCorrection = z.strictObject({
  admin: CustomerRequest.shape.admin.partial().meta({ description: 'What is left out stays.' }),
});

export type CustomerCorrection = z.output<typeof CustomerCorrection>;

export const UserRequest = z.strictObject({
  email: Email.meta({ description: "The person's real address. It names them in `?user=`." }),
  firstName: text(255),
  lastName: text(255),
  isAdmin: z.boolean().default(false),
});

export type UserRequest = z.output<typeof UserRequest>;

export const Consent = z
  .strictObject({
    code: printable(2000).min(1).optional(),
    apiAccessPoint: printable(2000).optional(),
    error: printable(200).min(1).optional(),
  })
  .refine(({ code, error }) => (code === undefined) !== (error === undefined), {
    error: 'send either code or error',
    path: ['code'],
  })
  .meta({ oneOf: [{ required: ['code'] }, { required: ['error'] }] });

export type Consent = z.output<typeof Consent>;

export interface FieldError {
  field: string;
  message: string;
}

const UNKNOWN_FIELDS_NAMED = 10;
const LONGEST_FIELD_NAME = 50;

/** Names each field at fault. It quotes no value, so the text is safe in a log or a history. */
export function fieldErrors(error: z.ZodError): FieldError[] {
  return error.issues.flatMap((issue) => {
    if (issue.code !== 'unrecognized_keys') {
      return [{ field: issue.path.join('.') || 'body', message: issue.message }];
    }
    return issue.keys.slice(0, UNKNOWN_FIELDS_NAMED).map((key) => {
      const name = key.slice(0, LONGEST_FIELD_NAME).toWellFormed();
      return { field: [...issue.path, name].join('.'), message: 'is not a known field' };
    });
  });
}

export function describeErrors(errors: FieldError[]): string {
  return errors.map(({ field, message }) => `${field}: ${message}`).join('; ');
}

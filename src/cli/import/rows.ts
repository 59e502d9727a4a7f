import { isDeepStrictEqual } from 'node:util';
import { tidyAccessPoint } from '../../acrobat-sign/hosts.js';
import { CustomerRequest, fieldErrors } from '../../contract/request.js';
import { fieldOf, type Field, type RawRow } from './fields.js';

export interface Row {
  line: number;
  request: CustomerRequest;
  grant?: { refreshToken: string; apiAccessPoint: string };
}

export interface BadRow {
  line: number;
  problem: string;
}

const FLAGS: Record<string, boolean> = { true: true, yes: true, 1: true, false: false, no: false, 0: false };

/** Checks every row as the API would, and the rows against each other. A row that is there twice counts once. */
export function checkRows(raws: RawRow[]) {
  const [byId, byEmail] = [new Map<string, Row>(), new Map<string, Row>()];
  const bad: BadRow[] = [];
  for (const raw of raws) {
    const { line } = raw;
    const row = raw.problem ? [raw.problem] : readRow(raw);
    if (Array.isArray(row)) {
      bad.push(...row.map((problem) => ({ line, problem })));
      continue;
    }
    const [sameId, sameEmail] = [byId.get(row.request.id), byEmail.get(row.request.admin.email)];
    if (sameId) {
      if (!isDeepStrictEqual({ ...sameId, line }, row))
        bad.push({ line, problem: `id: is also on line ${sameId.line}, with other details` });
    } else if (sameEmail && !(sameEmail.request.existingAccount && row.request.existingAccount)) {
      bad.push({
        line,
        problem: `email: is also on line ${sameEmail.line}, and Adobe gives an email one account`,
      });
    } else {
      byId.set(row.request.id, row);
      byEmail.set(row.request.admin.email, row);
    }
  }
  return { rows: [...byId.values()], bad };
}

function readRow({ line, cells }: RawRow): Row | string[] {
  const problems: string[] = [];
  const given: Partial<Record<Field, string>> = {};
  for (const [heading, value] of cells) {
    const field = fieldOf(heading);
    if (!field || !value) continue;
    if ((given[field] ??= value) !== value) problems.push(`${field}: is given twice, differently`);
  }
  const {
    email,
    firstName,
    lastName,
    phone,
    title,
    refreshToken,
    apiAccessPoint,
    seats,
    accountType,
    existingAccount,
    ...rest
  } = given;

  const { data: request, error } = CustomerRequest.safeParse(
    withoutGaps({
      ...rest,
      admin: withoutGaps({ email, firstName, lastName, phone, title }),
      seats: seats && /^\d+$/.test(seats) ? Number(seats) : seats,
      accountType: accountType?.toUpperCase(),
      existingAccount: refreshToken ? true : (FLAGS[existingAccount?.toLowerCase() ?? ''] ?? existingAccount),
    }),
  );
  for (const { field, message } of error ? fieldErrors(error) : []) {
    const name = field.replace('admin.', '') as Field;
    problems.push(`${name}: ${given[name] ? message : 'is missing'}`);
  }
  if (/^\d([.,]\d+)?E\+\d+$/.test(given.id ?? ''))
    problems.push('id: was rounded by a spreadsheet; format the column as text');

  const accessPoint = tidyAccessPoint(apiAccessPoint ?? '');
  if (refreshToken && !/^[\x21-\x7e]{1,2000}$/.test(refreshToken))
    problems.push('refreshToken: is not a token');
  if (refreshToken && !accessPoint)
    problems.push(
      'apiAccessPoint: must be a URL such as https://api.na1.adobesign.com/, to adopt a refreshToken',
    );
  if (apiAccessPoint && !refreshToken)
    problems.push('refreshToken: is missing, though the row has an apiAccessPoint');

  if (!request || problems.length > 0) return problems;
  return {
    line,
    request,
    ...(refreshToken && accessPoint && { grant: { refreshToken, apiAccessPoint: accessPoint } }),
  };
}

const withoutGaps = (fields: object) =>
  Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined));

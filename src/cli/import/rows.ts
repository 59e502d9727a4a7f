import { isDeepStrictEqual } from 'node:util';
import { tidyAccessPoint } from '../../acrobat-sign/hosts.js';
import { CustomerRequest, fieldErrors } from '../../contract/request.js';
import { fieldOf, type Field, type RawRow, type Unit } from './fields.js';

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

type Cells = Partial<Record<Field, string>>;

/** Checks every row as the API would, and the rows against each other. A row that is there twice counts once. */
export function checkRows(rawRows: RawRow[], unit: Unit): { rows: Row[]; bad: BadRow[] } {
  const earlier: EarlierRows = { byId: new Map(), byEmail: new Map(), byToken: new Map() };
  const bad: BadRow[] = [];

  for (const rawRow of rawRows) {
    const { line } = rawRow;
    const { row, problems } = readRow(rawRow);
    bad.push(...problems.map((problem) => ({ line, problem })));
    if (!row) continue;

    const sameId = earlier.byId.get(row.request.id);
    if (isDeepStrictEqual({ ...sameId, line }, row)) continue;
    const clash = findClash(row, earlier, unit);
    if (clash) {
      bad.push({ line, problem: clash });
      continue;
    }
    earlier.byId.set(row.request.id, row);
    earlier.byEmail.set(row.request.admin.email, row);
    if (row.grant) earlier.byToken.set(row.grant.refreshToken, row);
  }
  return { rows: [...earlier.byId.values()], bad };
}

type EarlierRows = Record<'byId' | 'byEmail' | 'byToken', Map<string, Row>>;

function findClash(
  { request, grant }: Row,
  { byId, byEmail, byToken }: EarlierRows,
  unit: Unit,
): string | undefined {
  const alsoAt = ({ line }: Row) => `is also ${unit === 'Line' ? 'on' : 'in'} ${unit.toLowerCase()} ${line}`;

  const sameId = byId.get(request.id);
  if (sameId) return `id: ${alsoAt(sameId)}, with other details`;

  const sameToken = grant && byToken.get(grant.refreshToken);
  if (sameToken) return `refreshToken: ${alsoAt(sameToken)}, and a grant can have one customer`;

  const sameEmail = byEmail.get(request.admin.email);
  const neitherIsCreated = sameEmail?.request.existingAccount && request.existingAccount;
  if (sameEmail && !neitherIsCreated)
    return `email: ${alsoAt(sameEmail)}, and Adobe gives an email one account`;
  return undefined;
}

/** The row is absent if there is any problem. */
function readRow({ line, cells, problem }: RawRow): { row?: Row; problems: string[] } {
  if (problem) return { problems: [problem] };

  const problems: string[] = [];
  const given: Cells = {};
  for (const [heading, value] of cells) {
    const field = fieldOf(heading);
    if (!field || !value) continue;
    given[field] ??= value;
    if (given[field] !== value) problems.push(`${field}: is given twice, differently`);
  }

  const { data: request, error } = CustomerRequest.safeParse(requestOf(given));
  for (const { field, message } of error ? fieldErrors(error) : []) {
    const name = field.replace('admin.', '') as Field;
    problems.push(`${name}: ${given[name] ? message : 'is missing'}`);
  }
  if (/^\d(?:[.,]\d+)?E\+\d+$/.test(given.id ?? '')) {
    problems.push('id: was rounded by a spreadsheet; format the column as text');
  }
  problems.push(...grantProblems(given));
  if (!request || problems.length > 0) return { problems };

  const { refreshToken } = given;
  const apiAccessPoint = tidyAccessPoint(given.apiAccessPoint ?? '');
  const row: Row = { line, request };
  if (refreshToken && apiAccessPoint) row.grant = { refreshToken, apiAccessPoint };
  return { row, problems };
}

/** The body that the API would be sent for these cells. What cannot be converted stays text, for the schema to refuse. */
function requestOf(given: Cells): object {
  const { email, firstName, lastName, phone, title, seats, existingAccount = '' } = given;
  return withoutGaps({
    id: given.id,
    admin: withoutGaps({ email, firstName, lastName, phone, title }),
    countryCode: given.countryCode,
    company: given.company,
    locale: given.locale,
    accountType: given.accountType?.toUpperCase(),
    seats: seats && /^\d+$/.test(seats) ? Number(seats) : seats,
    returnUrl: given.returnUrl,
    existingAccount: given.refreshToken
      ? true
      : (FLAGS[existingAccount.toLowerCase()] ?? given.existingAccount),
  });
}

function grantProblems({ refreshToken, apiAccessPoint }: Cells): string[] {
  if (!refreshToken)
    return apiAccessPoint ? ['refreshToken: is missing, though the row has an apiAccessPoint'] : [];
  const problems: string[] = [];
  if (!/^[\x21-\x7e]{1,2000}$/.test(refreshToken)) problems.push('refreshToken: is not a token');
  if (!tidyAccessPoint(apiAccessPoint ?? '')) {
    problems.push(
      'apiAccessPoint: must be a URL such as https://api.na1.adobesign.com/, to adopt a refreshToken',
    );
  }
  return problems;
}

function withoutGaps(fields: object): object {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined));
}

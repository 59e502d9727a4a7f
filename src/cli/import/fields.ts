const SPELLINGS = {
  id: ['id', 'customerid'],
  email: ['email', 'adminemail', 'emailaddress'],
  firstName: ['firstname', 'adminfirstname', 'givenname'],
  lastName: ['lastname', 'adminlastname', 'surname', 'familyname'],
  phone: ['phone', 'adminphone'],
  title: ['title', 'admintitle'],
  company: ['company', 'companyname'],
  countryCode: ['countrycode', 'country'],
  locale: ['locale'],
  accountType: ['accounttype'],
  seats: ['seats'],
  returnUrl: ['returnurl'],
  existingAccount: ['existingaccount'],
  refreshToken: ['refreshtoken'],
  apiAccessPoint: ['apiaccesspoint'],
};

export type Field = keyof typeof SPELLINGS;

const FIELDS = new Map(
  Object.entries(SPELLINGS).flatMap(([field, names]) => names.map((name) => [name, field as Field] as const)),
);

/** The field that a heading means, whatever its case, spaces and punctuation. */
export const fieldOf = (heading: string) =>
  FIELDS.get(
    heading
      .normalize('NFKC')
      .toLowerCase()
      .replace(/[^\p{L}\d]/gu, ''),
  );

/** One row of a file as headings and cells, or why it could not be split into them. */
export interface RawRow {
  line: number;
  cells: [heading: string, value: string][];
  problem?: string;
}

// A stamp names one state of a token's row and of its customer's row. Any write to either ends that state.
//
// It is made of Postgres's own row versions (`xmin`), and not of a column of ours. So no writer can forget to
// change it: not a transition, a replica of an older release or an operator's own SQL.

export type TokenTable = 'grants' | 'users';

export interface Stamp {
  table: TokenTable;
  /** Where the row lies (`ctid`), so that it is found with no index. A row that has moved counts as changed. */
  tokenAt: string;
  tokenVersion: string;
  customerAt: string;
  customerVersion: string;
}

/** The id is part of it, because all the rows that one transaction wrote have the same `xmin`. */
export function rowVersionSql(alias: string): string {
  return `${alias}.xmin || ' ' || ${alias}.id`;
}

/** For a query that calls the token's row `alias`, and its customer `c`. */
export function stampSql(table: TokenTable, alias: string): string {
  return `json_build_object('table', '${table}',
    'tokenAt', ${alias}.ctid, 'tokenVersion', ${rowVersionSql(alias)},
    'customerAt', c.ctid, 'customerVersion', ${rowVersionSql('c')})`;
}

// A stamp names one state of a token's row and of its customer's row. Any write to either ends that state.
//
// It is made of Postgres's own row versions (`xmin`), and not of a column of ours. So no writer can forget to
// change it: not a transition, a replica of an older release or an operator's own SQL.

/** The token's table, its row's id and the two row versions, with spaces between them. */
export type Stamp = string;

type TokenTable = 'grants' | 'users';

/** For a query that calls the token's row `alias`, and its customer `c`. */
export function stampSql(table: TokenTable, alias: string): string {
  return `'${table} ' || ${alias}.id || ' ' || ${alias}.xmin || ' ' || c.xmin`;
}

export function rowIdsIn(table: TokenTable, stamps: Stamp[]): string[] {
  const ofTable = stamps.filter((stamp) => stamp.startsWith(table));
  return ofTable.map((stamp) => stamp.slice(table.length + 1, stamp.indexOf(' ', table.length + 1)));
}

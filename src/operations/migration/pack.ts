import { MIGRATION_FILE } from '../../acrobat-sign/roster.js';

const { header, mostUsers, mostBytes } = MIGRATION_FILE;

export interface MigrationFile {
  customerIds: string[];
  userCount: number;
  text: string;
}

const EMPTY_FILE: MigrationFile = { customerIds: [], userCount: 0, text: header };

// Emails are ASCII, so a character is a byte.
function hasRoom({ userCount, text }: MigrationFile, lines: string[]): boolean {
  return userCount + lines.length <= mostUsers && text.length + lines.join('').length <= mostBytes;
}

export function fitsOneFile(lines: string[]): boolean {
  return hasRoom(EMPTY_FILE, lines);
}

/** Adobe migrates and rolls back a file at a time, so no customer is split between two. */
export function packIntoFiles(customers: { id: string; lines: string[] }[]): MigrationFile[] {
  const files: MigrationFile[] = [];
  for (const { id, lines } of customers) {
    let file = files.at(-1);
    if (!file || !hasRoom(file, lines)) {
      file = structuredClone(EMPTY_FILE);
      files.push(file);
    }
    file.customerIds.push(id);
    file.userCount += lines.length;
    file.text += lines.join('');
  }
  return files;
}

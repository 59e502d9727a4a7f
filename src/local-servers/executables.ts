import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';

export const EXECUTABLE_EXTENSION = process.platform === 'win32' ? '.exe' : '';

export function findOnPath(name: string): string | undefined {
  const folders = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  return folders.map((folder) => resolve(folder, name + EXECUTABLE_EXTENSION)).find(isExecutable);
}

export function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

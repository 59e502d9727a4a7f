#!/usr/bin/env node
import { Command } from 'commander';
import { version } from '../version.js';
import { apiKeysCommand } from './api-keys.js';
import { demoCommand } from './demo.js';
import { devCommand } from './dev.js';
import { importCommand } from './import.js';
import { keysCommand } from './keys.js';
import { reconcileCommand } from './reconcile.js';
import { serveCommand } from './serve.js';
import { simulateCommand } from './simulate.js';

const program = new Command('sign-provisioner')
  .description('Creates Adobe Acrobat Sign accounts for your customers and keeps their tokens alive.')
  .version(version)
  .addCommand(devCommand)
  .addCommand(demoCommand)
  .addCommand(serveCommand)
  .addCommand(simulateCommand)
  .addCommand(importCommand)
  .addCommand(apiKeysCommand)
  .addCommand(keysCommand)
  .addCommand(reconcileCommand);

try {
  await program.parseAsync();
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
}
// A call to a Temporal that hangs can keep a socket open after everything has been stopped.
process.stdout.write('', () => process.exit());

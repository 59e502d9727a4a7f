#!/usr/bin/env node
import { Command } from 'commander';
import { version } from '../contract/version.js';
import { apiKeysCommand } from './api-keys.js';
import { customersCommand } from './customers.js';
import { demoCommand } from './demo.js';
import { devCommand } from './dev.js';
import { doctorCommand } from './doctor/command.js';
import { exportCommand } from './export.js';
import { grantsCommand } from './grants.js';
import { importCommand } from './import/command.js';
import { keysCommand } from './keys.js';
import { migrateCommand } from './migrate.js';
import { migrationCommand } from './migration/command.js';
import { reconcileCommand } from './reconcile.js';
import { serveCommand } from './serve.js';
import { simulateCommand } from './simulate.js';
import { asTerminalText } from './terminal-text.js';
import { usersCommand } from './users.js';
import { verifyCommand } from './verify/command.js';

const program = new Command('sign-provisioner')
  .description('Creates Adobe Acrobat Sign accounts for your customers and keeps their tokens alive.')
  .version(version)
  .addCommand(devCommand)
  .addCommand(demoCommand)
  .addCommand(serveCommand)
  .addCommand(migrateCommand)
  .addCommand(simulateCommand)
  .addCommand(doctorCommand)
  .addCommand(verifyCommand)
  .addCommand(customersCommand)
  .addCommand(usersCommand)
  .addCommand(grantsCommand)
  .addCommand(importCommand)
  .addCommand(exportCommand)
  .addCommand(migrationCommand)
  .addCommand(apiKeysCommand)
  .addCommand(keysCommand)
  .addCommand(reconcileCommand);

function exitTwoOnBadUsage(command: Command) {
  command
    .showHelpAfterError('(add --help for usage)')
    .exitOverride(({ exitCode }) => process.exit(exitCode && 2));
  command.commands.forEach(exitTwoOnBadUsage);
}
exitTwoOnBadUsage(program);

try {
  await program.parseAsync();
} catch (error) {
  console.error(asTerminalText(error instanceof Error ? error.message : String(error)));
  process.exitCode = 1;
}
// A call to a Temporal that hangs can keep a socket open after everything has been stopped.
process.stdout.write('', () => process.exit());

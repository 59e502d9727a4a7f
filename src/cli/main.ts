#!/usr/bin/env node
import { runCommand } from './program.js';

await runCommand(process.argv.slice(2));
// A call to a Temporal that hangs can keep a socket open after everything has been stopped.
process.stdout.write('', () => process.exit());

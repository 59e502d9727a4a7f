import { Command, Option } from 'commander';
import {
  createClient,
  SignProvisionerError,
  type Client,
  type Customer,
  type Platform,
  type Status,
} from '../client/index.js';
import { PLATFORMS } from '../contract/platform.js';
import { STATUSES } from '../contract/status.js';
import { environmentOfService } from './environment.js';
import { print, table } from './table.js';
import { wholeNumber } from './arguments.js';

const EXIT_CODES: Record<number, number> = { 400: 2, 404: 3, 409: 4, 401: 5, 403: 5 };

interface Common {
  json?: boolean;
  url?: string;
}

export const customersCommand = new Command('customers')
  .description('look at and act on customers, through the API')
  .addHelpText(
    'afterAll',
    `
It calls the service at --url, or else on HOST and PORT, with the key in API_KEY.
Exit codes: 0 done; 1 service unavailable; 2 bad usage or input; 3 no such customer;
4 its status or details forbid this; 5 the key is wrong or lacks the scope.`,
  );

const subcommand = (usage: string, description: string) =>
  customersCommand
    .command(usage)
    .description(description)
    .option('--json', 'print JSON')
    .option('--url <url>', "the service's address");

async function withClient(options: Common, run: (client: Client) => Promise<[value: unknown, text: string]>) {
  const { resolveEnvironment } = await import('../settings/secret-files.js');
  const { HOST = '127.0.0.1', PORT = '3000', API_KEY } = resolveEnvironment(environmentOfService()).env;
  const host = ['0.0.0.0', '::'].includes(HOST) ? '127.0.0.1' : HOST.includes(':') ? `[${HOST}]` : HOST;
  try {
    if (!API_KEY) throw new SignProvisionerError('unauthorized', 'API_KEY is not set.', { status: 401 });
    print(
      options,
      ...(await run(
        createClient({ baseUrl: options.url ?? `http://${host}:${PORT}`, apiKey: API_KEY, retries: 1 }),
      )),
    );
  } catch (error) {
    if (!(error instanceof SignProvisionerError)) throw error;
    const { code, message, status = 0, reason, errors } = error;
    console.error(options.json ? JSON.stringify({ code, message, reason, errors }) : `${code}: ${message}`);
    process.exitCode = EXIT_CODES[status] ?? 1;
  }
}

function shown(customer: Customer): [Customer, string] {
  const { admin, warnings, ...fields } = customer;
  const rows = Object.entries({ ...fields, admin: admin.email }).filter(([, value]) => value !== null);
  return [customer, table([...rows, ...warnings.map(({ message }) => ['warning', message])])];
}

interface CreateOptions extends Common {
  email: string;
  firstName?: string;
  lastName?: string;
  company?: string;
  country?: string;
  existingAccount?: boolean;
}

subcommand('create <id>', 'start onboarding a customer, which creates its account at Adobe')
  .requiredOption('--email <email>', "the admin's")
  .option('--first-name <name>', "the admin's")
  .option('--last-name <name>', "the admin's")
  .option('--company <name>', "the customer's name")
  .option('--country <country>', "decides where the customer's data lives")
  .option('--existing-account', 'create no account; only ask for consent')
  .action(
    (
      id: string,
      { email, firstName, lastName, company, country, existingAccount, ...options }: CreateOptions,
    ) =>
      withClient(options, async ({ customers }) =>
        shown(
          await customers.create({
            id,
            admin: { email, firstName, lastName },
            company,
            countryCode: country,
            existingAccount,
          }),
        ),
      ),
  );

subcommand('list', 'list customers')
  .addOption(new Option('--status <status>', 'only with this status').choices(STATUSES))
  .addOption(new Option('--platform <platform>', 'only on this platform').choices(PLATFORMS))
  .option('--shard <shard>', 'only on this shard')
  .option('-q, --search <text>', 'part of the id, company or email')
  .option('--limit <number>', 'stop after so many', wholeNumber(1))
  .action(
    ({
      status,
      platform,
      shard,
      search,
      limit,
      ...options
    }: Common & { status?: Status; platform?: Platform; shard?: string; search?: string; limit?: number }) =>
      withClient(options, async ({ customers }) => {
        const found: Customer[] = [];
        for await (const customer of customers.list({ status, platform, shard, q: search, limit: 200 })) {
          if (found.push(customer) === limit) break;
        }
        const rows = found.map((one) => [
          one.id,
          one.status,
          one.reason,
          one.shard,
          one.admin.email,
          one.updatedAt,
        ]);
        return [found, table([['ID', 'STATUS', 'REASON', 'SHARD', 'ADMIN', 'UPDATED'], ...rows])];
      }),
  );

subcommand('show <id>', 'say where a customer stands, and why').action((id: string, options: Common) =>
  withClient(options, async ({ customers }) => shown(await customers.get(id))),
);

subcommand('history <id>', "print a customer's timeline")
  .option('--runs <number>', 'how many runs of each workflow to read, up to 50', wholeNumber(1))
  .action((id: string, { runs, ...options }: Common & { runs?: number }) =>
    withClient(options, async ({ customers }) => {
      const history = await customers.history(id, { runs });
      if (history.temporal !== 'read')
        console.error(`Temporal's history is ${history.temporal}: these are events and actions alone.`);
      const rows = history.items.map((one) => [
        one.at,
        one.summary,
        one.state,
        one.attempts,
        one.errorCode,
        one.nextAttemptAt,
      ]);
      return [history, table([['AT', 'WHAT', 'STATE', 'ATTEMPTS', 'ERROR', 'NEXT TRY'], ...rows])];
    }),
  );

subcommand('link <id>', 'make a connect link for the admin').action((id: string, options: Common) =>
  withClient(options, async ({ customers }) => {
    const link = await customers.connectLink(id);
    return [link, link.url];
  }),
);

subcommand('refresh <id>', 'refresh the token now; the token is not printed').action(
  (id: string, options: Common) =>
    withClient(options, async ({ tokens }) => {
      const { expiresAt, shard } = await tokens.refresh(id);
      return [{ id, expiresAt, shard }, `Refreshed on ${shard}, until ${expiresAt}.`];
    }),
);

subcommand(
  'disconnect <id>',
  'stop serving tokens, and revoke the grant; only a new connect link undoes it',
).action((id: string, options: Common) =>
  withClient(options, async ({ customers }) => shown(await customers.disconnect(id))),
);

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
import { wholeNumber } from './arguments.js';
import { environmentOfService } from './environment.js';
import { print, table } from './table.js';
import { asTerminalJson, asTerminalLine } from './terminal-text.js';

const EXIT_CODE_BY_STATUS: Record<number, number> = { 400: 2, 404: 3, 409: 4, 401: 5, 403: 5 };
const PAGE_SIZE = 200;

interface CommonOptions {
  json?: boolean;
  url?: string;
}

/** What a subcommand prints: `value` with `--json`, and `text` without. */
interface Output {
  value: unknown;
  text: string;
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
    .option('--url <url>', "the service's URL");

async function withClient(options: CommonOptions, run: (client: Client) => Promise<Output>): Promise<void> {
  try {
    const { value, text } = await run(await clientFromSettings(options.url));
    print(options, value, text);
  } catch (error) {
    if (!(error instanceof SignProvisionerError)) throw error;
    const { code, message, status = 0, reason, errors } = error;
    console.error(
      options.json
        ? asTerminalJson({ code, message, reason, errors })
        : asTerminalLine(`${code}: ${message}`),
    );
    process.exitCode = EXIT_CODE_BY_STATUS[status] ?? 1;
  }
}

async function clientFromSettings(url: string | undefined): Promise<Client> {
  const { resolveEnvironment } = await import('../settings/secret-files.js');
  const { env, problems } = resolveEnvironment(environmentOfService());
  const { HOST = '127.0.0.1', PORT = '3000', API_KEY } = env;
  if (!API_KEY) {
    const fileProblem = problems.find(({ name }) => name === 'API_KEY_FILE');
    const cause = fileProblem ? `API_KEY_FILE: ${fileProblem.message}` : 'API_KEY is not set.';
    throw new SignProvisionerError('unauthorized', cause, { status: 401 });
  }
  return createClient({ baseUrl: url ?? `http://${hostInUrl(HOST)}:${PORT}`, apiKey: API_KEY, retries: 1 });
}

/** How this machine reaches a service that listens on `host`. */
function hostInUrl(host: string): string {
  if (host === '0.0.0.0' || host === '::') return '127.0.0.1';
  const isIpv6 = host.includes(':');
  return isIpv6 ? `[${host}]` : host;
}

function describeCustomer(customer: Customer): Output {
  const { admin, warnings, ...fields } = customer;
  const fieldRows = Object.entries({ ...fields, admin: admin.email }).filter(([, value]) => value !== null);
  const warningRows = warnings.map(({ message }) => ['warning', message]);
  return { value: customer, text: table([...fieldRows, ...warningRows]) };
}

interface CreateOptions extends CommonOptions {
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
  .action((id: string, options: CreateOptions) =>
    withClient(options, async ({ customers }) => {
      const { email, firstName, lastName, company, country, existingAccount } = options;
      const admin = { email, firstName, lastName };
      return describeCustomer(
        await customers.create({ id, admin, company, countryCode: country, existingAccount }),
      );
    }),
  );

interface ListOptions extends CommonOptions {
  status?: Status;
  platform?: Platform;
  shard?: string;
  search?: string;
  limit?: number;
}

subcommand('list', 'list customers')
  .addOption(new Option('--status <status>', 'only with this status').choices(STATUSES))
  .addOption(new Option('--platform <platform>', 'only on this platform').choices(PLATFORMS))
  .option('--shard <shard>', 'only on this shard')
  .option('-q, --search <text>', 'part of the id, company or email')
  .option('--limit <number>', 'stop after so many', wholeNumber(1))
  .action((options: ListOptions) =>
    withClient(options, async ({ customers }) => {
      const { status, platform, shard, search, limit } = options;
      const found: Customer[] = [];
      for await (const customer of customers.list({ status, platform, shard, q: search, limit: PAGE_SIZE })) {
        found.push(customer);
        if (found.length === limit) break;
      }
      const rows = found.map((customer) => [
        customer.id,
        customer.status,
        customer.reason,
        customer.shard,
        customer.admin.email,
        customer.updatedAt,
      ]);
      return {
        value: found,
        text: table([['ID', 'STATUS', 'REASON', 'SHARD', 'ADMIN', 'UPDATED'], ...rows]),
      };
    }),
  );

subcommand('show <id>', 'say where a customer stands, and why').action((id: string, options: CommonOptions) =>
  withClient(options, async ({ customers }) => describeCustomer(await customers.get(id))),
);

subcommand('history <id>', "print a customer's timeline")
  .option('--runs <number>', 'how many runs of each workflow to read, up to 50', wholeNumber(1))
  .action((id: string, { runs, ...options }: CommonOptions & { runs?: number }) =>
    withClient(options, async ({ customers }) => {
      const history = await customers.history(id, { runs });
      if (history.temporal !== 'read')
        console.error(`Temporal's history is ${history.temporal}: these are events and actions alone.`);
      const rows = history.items.map((entry) => [
        entry.at,
        entry.summary,
        entry.state,
        entry.attempts,
        entry.errorCode,
        entry.nextAttemptAt,
      ]);
      return {
        value: history,
        text: table([['AT', 'WHAT', 'STATE', 'ATTEMPTS', 'ERROR', 'NEXT TRY'], ...rows]),
      };
    }),
  );

subcommand('link <id>', 'make a connect link for the admin').action((id: string, options: CommonOptions) =>
  withClient(options, async ({ customers }) => {
    const link = await customers.connectLink(id);
    return { value: link, text: link.url };
  }),
);

subcommand('refresh <id>', 'refresh the token now; the token is not printed').action(
  (id: string, options: CommonOptions) =>
    withClient(options, async ({ tokens }) => {
      const { expiresAt, shard } = await tokens.refresh(id);
      return { value: { id, expiresAt, shard }, text: `Refreshed on ${shard}, until ${expiresAt}.` };
    }),
);

subcommand(
  'disconnect <id>',
  'stop serving tokens, and revoke the grant; only a new connect link undoes it',
).action((id: string, options: CommonOptions) =>
  withClient(options, async ({ customers }) => describeCustomer(await customers.disconnect(id))),
);

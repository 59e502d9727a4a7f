import { createPayloadCodec } from '../../src/crypto/payload-codec.js';

/** Every secret that the simulator has handed out, and the ones that the service was given. */
export function secretsOf(ledger, env) {
  const tokens = ledger.grants.flatMap((grant) => [
    grant.refreshToken,
    ...grant.pastRefreshTokens,
    ...grant.accessTokens.map(({ token }) => token),
  ]);
  const keys = env.ENCRYPTION_KEYS.split(',').map((key) => key.split(':')[1]);
  const ours = [env.SIGN_CLIENT_SECRET, env.SIGN_INTEGRATION_KEY, env.API_KEY, ...keys];
  return { tokens: [...tokens, ...ours], codes: ledger.codes.map(({ code }) => code) };
}

/** Every row of every table, as text. */
export async function dumpDatabase(sql) {
  const tables = await sql(`select tablename from pg_tables where schemaname = 'public'`);
  const dumps = [];
  for (const { tablename } of tables) dumps.push(...(await sql(`select t::text as row from ${tablename} t`)));
  return dumps.map(({ row }) => row).join('\n');
}

/** A history as text, with its payloads' bytes spelt out; with a keyring, decrypted. */
export async function historyText(history, keyring?) {
  const codec = keyring && createPayloadCodec(keyring);
  const parts = [];
  async function walk(value) {
    if (value instanceof Uint8Array) parts.push(Buffer.from(value).toString());
    else if (typeof value === 'string') parts.push(value);
    else if (value && typeof value === 'object') {
      const opened = codec && value.metadata?.encoding ? (await codec.decode([value]))[0] : value;
      for (const inner of Object.values(opened)) await walk(inner);
    }
  }
  await walk(history);
  return parts.join('\n');
}

/** The histories of a workflow's runs, newest first, back through continue-as-new. */
export async function runsOf(client, workflowId) {
  const histories = [];
  let runId;
  do {
    const history = await client.workflow.getHandle(workflowId, runId).fetchHistory();
    histories.push(history);
    runId = history.events[0].workflowExecutionStartedEventAttributes.continuedExecutionRunId;
  } while (runId);
  return histories;
}

export const signalsIn = ({ events }) =>
  events.flatMap((event) => event.workflowExecutionSignaledEventAttributes?.signalName ?? []);

export const pendingFailure = async (handle) =>
  (await handle.describe()).raw.pendingActivities[0]?.lastFailure?.applicationFailureInfo?.type;

export const workflowStatus = (handle) => handle.describe().then(({ status }) => status.name);

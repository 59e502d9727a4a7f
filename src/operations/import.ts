import { isDeepStrictEqual } from 'node:util';
import { existingAccountProblem } from '../contract/platform.js';
import { explain } from '../contract/reasons.js';
import { importedCandidate } from '../platforms/oauth/adopt.js';
import { confirmCandidates } from '../platforms/oauth/confirm.js';
import type { Dependencies } from './dependencies.js';
import { wakeTokenWorkflow } from '../platforms/oauth/read.js';
import { addAction } from '../store/actions.js';
import { admitCustomer, findCustomer, findCustomers } from '../store/customers.js';
import { addCandidate } from '../store/grants.js';
import type { BadRow, Row } from '../cli/import/rows.js';

const CONFLICT = 'id: is stored already, with other details';

/** What only the running deployment can say of the rows. It changes nothing. */
export async function checkAgainstService({ db, sign, settings }: Dependencies, rows: Row[]) {
  const bad: BadRow[] = [];
  for (let from = 0; from < rows.length; from += 1000) {
    const some = rows.slice(from, from + 1000);
    const found = await findCustomers(
      db,
      some.map(({ request }) => request.id),
    );
    const stored = new Map(found.map((customer) => [customer.id, customer]));
    for (const { line, request, grant } of some) {
      const customer = stored.get(request.id);
      if (customer && customer.status !== 'failed' && !isDeepStrictEqual(customer.request, request)) {
        bad.push({ line, problem: CONFLICT });
      }
      const problem = existingAccountProblem(request, settings.platforms);
      if (problem) bad.push({ line, problem: `${grant ? 'refreshToken' : 'existingAccount'}: ${problem}` });
      if (grant && !sign.trusted(grant.apiAccessPoint)) {
        bad.push({ line, problem: "apiAccessPoint: is not one of Adobe's hosts, or in SIGN_EXTRA_ORIGINS" });
      }
    }
  }
  return bad;
}

export type Outcome = 'started' | 'adopted' | 'already there' | 'being proved' | 'failed';

/** Safe to repeat: a customer that is there is left as it is, but for a workflow that it lacks. */
export async function importRow(
  deps: Dependencies,
  { request, grant }: Row,
): Promise<{ outcome: Outcome; why?: string }> {
  const { db, settings, workflows } = deps;
  const { id } = request;
  const admission = await db.transaction(async (tx) => {
    const admitted = await admitCustomer(tx, request, settings);
    const isNew = admitted.outcome === 'created' || admitted.outcome === 'restarted';
    if (isNew) await addAction(tx, id, 'import', { id: 'cli', name: 'The command line' });
    if (grant && isNew) await addCandidate(tx, importedCandidate(deps, id, grant));
    return admitted;
  });
  if (admission.outcome === 'conflict') return { outcome: 'failed', why: CONFLICT };
  if (admission.customer.status !== 'provisioning') return { outcome: 'already there' };

  if (grant) await confirmCandidates(deps, id);
  const customer = grant ? ((await findCustomer(db, id)) ?? admission.customer) : admission.customer;
  if (customer.status === 'failed')
    return { outcome: 'failed', why: `${String(customer.reason)}: ${explain(customer)}` };
  if (customer.status === 'connected') {
    await wakeTokenWorkflow(deps, id);
    return { outcome: 'adopted' };
  }
  const started = await workflows.startOnboarding(id, {
    platform: customer.platform,
    replace: admission.outcome === 'restarted',
  });
  if (grant) return { outcome: 'being proved', why: explain(customer) };
  return { outcome: started ? 'started' : 'already there' };
}

import { listCustomersInNeed } from '../store/needs.js';
import { onboardingId, tokensId } from '../contract/workflows.js';
import type { Dependencies } from './dependencies.js';

const PAGE = 500;
const STARTS_AT_ONCE = 10;

/**
 * Starts each workflow that Postgres says should be running and Temporal does not have. Temporal's
 * list lags, which does no harm: starting a workflow that is running changes nothing.
 */
export async function reconcile({ db, workflows, log }: Dependencies) {
  const running = new Set<string>();
  for await (const { workflowId } of workflows.listRunning()) running.add(workflowId);

  const kinds = {
    onboardings: { idOf: onboardingId, start: workflows.startOnboarding },
    tokens: { idOf: tokensId, start: workflows.startTokens },
  };
  const result = { checked: 0, restarted: { onboardings: 0, tokens: 0 } };
  for (const kind of ['onboardings', 'tokens'] as const) {
    const { idOf, start } = kinds[kind];
    let page: string[] = [];
    do {
      page = await listCustomersInNeed(db, kind, page.at(-1) ?? '', PAGE);
      result.checked += page.length;
      const missing = page.filter((id) => !running.has(idOf(id)));
      while (missing.length > 0) {
        const restarts = missing.splice(0, STARTS_AT_ONCE).map(async (customerId) => {
          if (!(await start(customerId))) return;
          result.restarted[kind]++;
          log.warn({ customerId, workflowId: idOf(customerId) }, 'Restarted a workflow that was gone');
        });
        await Promise.all(restarts);
      }
    } while (page.length === PAGE);
  }
  return result;
}

/** What a check found. A warning does not fail the run. */
export interface Finding {
  check: string;
  result: 'ok' | 'warning' | 'failed';
  detail: string;
  fix?: string;
}

export type Verdict = Omit<Finding, 'check'>;

export const ok = (detail: string): Verdict => ({ result: 'ok', detail });
export const warning = (detail: string, fix: string): Verdict => ({ result: 'warning', detail, fix });
export const failed = (detail: string, fix: string): Verdict => ({ result: 'failed', detail, fix });

export const REACH =
  'Check that this host can reach Adobe, and SIGN_DISCOVERY_URL. After a 429, wait as Adobe asks.';

export const untrustedShard = (accessPoint: string): Verdict =>
  failed(
    `Its shard is at ${accessPoint}, which is not trusted.`,
    "If that host is Adobe's, add it to SIGN_EXTRA_ORIGINS.",
  );

export async function check(
  name: string,
  fixIfItThrows: string,
  run: () => Promise<Verdict> | Verdict,
): Promise<Finding> {
  try {
    return { check: name, ...(await run()) };
  } catch (error) {
    return { check: name, ...failed((error as Error).message, fixIfItThrows) };
  }
}

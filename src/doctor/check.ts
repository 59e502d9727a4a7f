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

/** `fix` is for whatever the check throws. */
export async function check(
  name: string,
  fix: string,
  run: () => Promise<Verdict> | Verdict,
): Promise<Finding> {
  try {
    return { check: name, ...(await run()) };
  } catch (error) {
    return { check: name, ...failed((error as Error).message, fix) };
  }
}

import { CancellationScope } from '@temporalio/workflow';

/** The result of whichever branch ends first. The other is cancelled. */
export async function firstOf<One, Other>(
  one: () => Promise<One>,
  other: () => Promise<Other>,
): Promise<One | Other> {
  const scope = new CancellationScope();
  try {
    return await scope.run(() => Promise.race([one(), other()]));
  } finally {
    scope.cancel();
  }
}

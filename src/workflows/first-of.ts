import { CancellationScope } from '@temporalio/workflow';

/** The result of whichever branch ends first. The other is cancelled. */
export async function firstOf<A, B>(a: () => Promise<A>, b: () => Promise<B>) {
  const scope = new CancellationScope();
  try {
    return await scope.run(() => Promise.race([a(), b()]));
  } finally {
    scope.cancel();
  }
}

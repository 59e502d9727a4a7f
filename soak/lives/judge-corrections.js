// Rules for what a correction promises.
import { isBefore } from './timeline.js';

/** Whether `change` had certainly been made when `read` began, and none of `undoings` may have followed it. */
function stoodAt(read, change, undoings) {
  if (change.outcome !== 'applied' || !isBefore(change, read)) return false;
  return undoings.every((undoing) => isBefore(undoing, change) || isBefore(read, undoing));
}

export function* servedAfterCorrection({ timelines, tokens }) {
  for (const [id, timeline] of timelines) {
    const erasures = timeline.ofKind('erase');
    for (const read of timeline.ofKind('read')) {
      const email = tokens.get(read.accessToken)?.user?.email;
      if (email === undefined) continue;

      const changes = timeline.ofKind('changeUser').filter((change) => change.email === email);
      const undoings = [...erasures, ...changes.filter(({ active }) => active)];
      if (changes.some((change) => !change.active && stoodAt(read, change, undoings))) {
        yield `${id} was served a token of ${email}, who was inactive`;
      }

      const handOvers = read.user ? [] : timeline.ofKind('handOver');
      if (handOvers.some((handOver) => handOver.email !== email && stoodAt(read, handOver, erasures))) {
        yield `${id} was served a token of ${email}, who was no longer its admin`;
      }
    }
  }
}

/** A correction that was cut off or got no clear answer may have reached Adobe alone, and says so. */
export function* seatsOutOfStep({ timelines, atRest, ledger }) {
  for (const { id, customer } of atRest.customers) {
    // The consent flow has no call to change seats, so a migrated account may have other seats than we show.
    if (customer?.platform !== 'embed2' || timelines.get(id).ofKind('migrate').length > 0) continue;
    const corrections = timelines.get(id).ofKind('correct');
    const allWereClear = corrections.every(({ outcome }) => outcome === 'applied');
    if (corrections.length === 0 || !allWereClear || timelines.get(id).cutOffs.length > 0) continue;

    const { consumables } =
      ledger.accounts.find((account) => account.id === customer.accountId)?.request ?? {};
    const atAdobe = consumables?.[0].attributes.cap ?? 0;
    if (atAdobe !== (customer.seats ?? 0))
      yield `${id} shows ${customer.seats} seats, and Adobe has ${atAdobe}`;
  }
}

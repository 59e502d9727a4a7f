const AT_ONCE = 10;

/** Stops at the first batch in which something throws, once the rest of that batch has ended. */
export async function forEachAFewAtOnce<Item>(
  items: Item[],
  work: (item: Item) => Promise<unknown>,
): Promise<void> {
  for (let start = 0; start < items.length; start += AT_ONCE) {
    const batch = items.slice(start, start + AT_ONCE).map(work);
    await Promise.allSettled(batch);
    await Promise.all(batch);
  }
}

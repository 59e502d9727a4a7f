/** Callers can choose some of the inputs, so what is remembered must be bounded. */
const MOST_REMEMBERED = 500;

/** For a pure function that each request calls with one of a few inputs, such as the URLs of Adobe's shards. */
export function remembering<Result>(compute: (input: string) => Result): (input: string) => Result {
  const results = new Map<string, Result>();
  return (input) => {
    if (results.has(input)) return results.get(input) as Result;
    if (results.size === MOST_REMEMBERED) results.clear();
    const result = compute(input);
    results.set(input, result);
    return result;
  };
}

import fc from 'fast-check';

/** Checks a property on the same 300 cases every time. */
export const holds = (property) => fc.assert(property, { seed: 1, numRuns: 300 });

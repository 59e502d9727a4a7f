import { InvalidArgumentError } from 'commander';

export const wholeNumber = (least: number) => (text: string) => {
  if (!/^\d+$/.test(text) || Number(text) < least)
    throw new InvalidArgumentError(`Give a whole number, ${least} or more.`);
  return Number(text);
};

/** A comma-separated list, for a flag that may be given more than once. */
export const someOf =
  <Choice extends string>(choices: readonly Choice[]) =>
  (list: string, earlier: Choice[] = []) => {
    const chosen = list.split(',').map((name) => choices.find((choice) => choice === name.trim()));
    if (!chosen.every((choice) => choice !== undefined))
      throw new InvalidArgumentError(`Choose from ${choices.join(', ')}.`);
    return [...new Set([...earlier, ...chosen])];
  };

import countries from 'i18n-iso-countries';

/** English comes first, and wins where another language uses its name for another country. */
const LANGUAGES = ['en', 'de', 'fr', 'es', 'it', 'nl', 'pt', 'ja'];

const ALSO_KNOWN_AS = {
  GB: ['UK', 'U.K.', 'Britain', 'England', 'Scotland', 'Wales', 'Northern Ireland'],
  US: ['U.S.', 'U.S.A.'],
  AE: ['U.A.E.'],
  NL: ['Holland'],
  VN: ['Viet Nam'],
};

// Dots stay, or "n.a." would be Namibia.
const plain = (text: string) =>
  text
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .toLowerCase()
    .replace(/[\s,()-]+/g, ' ')
    .replaceAll('&', 'and')
    .replaceAll('’', "'")
    .trim()
    .replace(/^the /, '');

const codes = Object.fromEntries(Object.entries(countries.getAlpha2Codes()).map((both) => [both[0], both]));
const namesIn = (language: string) => countries.getNames(language, { select: 'all' });
const spellings = [codes, ALSO_KNOWN_AS, ...LANGUAGES.map(namesIn)].map((names: Record<string, string[]>) =>
  Object.entries(names).flatMap(([code, all]) => all.map((name) => ({ code, name: plain(name) }))),
);

const known = new Map<string, string[]>();
for (const group of spellings.toReversed()) {
  for (const { name } of group) known.delete(name);
  for (const { name, code } of group) known.set(name, [...new Set([...(known.get(name) ?? []), code])]);
}

/** Reads a country as people type it. The problem names the candidates, and never quotes the text. */
export function readCountry(
  text: string,
): { code: string; problem?: never } | { code?: never; problem: string } {
  const typed = plain(text);
  const [code, ...others] = known.get(typed) ?? [];
  if (code && others.length === 0) return { code };

  const [, , english = []] = spellings;
  const similar = english.filter(({ name }) => typed.length > 3 && ` ${name} `.includes(` ${typed} `));
  const candidates = code ? [code, ...others] : [...new Set(similar.map((match) => match.code))];
  const choices = candidates.slice(0, 6).map((one) => `${one} (${countries.getName(one, 'en') ?? ''})`);
  if (choices.length > 1) return { problem: `is ambiguous: write ${choices.join(' or ')}` };
  return {
    problem: `is not a country that we know: write an ISO 3166 code, such as ${choices[0] ?? 'US, DE or GB'}`,
  };
}

import { de } from './de.js';
import { en } from './en.js';
import { es } from './es.js';
import { fr } from './fr.js';
import { it } from './it.js';
import { ja } from './ja.js';
import { nl } from './nl.js';
import { pt } from './pt.js';

export const LANGUAGES = { en, de, fr, es, it, nl, pt, ja };

export type Language = keyof typeof LANGUAGES;

/** Nothing if we do not have the language of a locale such as `de_CH` or `pt-BR`. */
function languageOf(locale: string): Language | undefined {
  const [code = ''] = locale.trim().toLowerCase().split(/[_-]/);
  return Object.hasOwn(LANGUAGES, code) ? (code as Language) : undefined;
}

/** The locales of an `Accept-Language` header, the most wanted first. */
function localesIn(acceptLanguage: string): string[] {
  const wishes = acceptLanguage.split(',').map((entry) => {
    const [locale = '', parameter = ''] = entry.split(';');
    return { locale, weight: Number(/^q=(.+)/i.exec(parameter.trim())?.[1] ?? 1) };
  });
  return wishes
    .filter(({ weight }) => weight > 0)
    .sort((one, other) => other.weight - one.weight)
    .map(({ locale }) => locale);
}

/** The customer's own language if we have it, else the browser's, else English. */
export function chooseLanguage(
  customerLocale: string | undefined,
  acceptLanguage: string | undefined,
): Language {
  const locales = [customerLocale ?? '', ...localesIn(acceptLanguage ?? '')];
  return locales.map(languageOf).find((language) => language !== undefined) ?? 'en';
}

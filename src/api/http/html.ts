export interface Html {
  markup: string;
}

type Part = Html | Html[] | string | number | false | null | undefined;

const escape = (text: string) => text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

function render(part: Part): string {
  if (typeof part === 'string' || typeof part === 'number') return escape(String(part));
  return Array.isArray(part) ? part.map(render).join('') : part ? part.markup : '';
}

/** A template in which every string stays text. */
export const html = (parts: TemplateStringsArray, ...values: Part[]): Html => ({
  markup: parts.map((part, index) => part + render(values[index])).join(''),
});

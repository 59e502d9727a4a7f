export interface Html {
  markup: string;
}

type Part = Html | Html[] | string | number | false | null | undefined;

const escape = (text: string) => text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

function render(part: Part): string {
  if (typeof part === 'string' || typeof part === 'number') return escape(String(part));
  if (Array.isArray(part)) return part.map(render).join('');
  return part ? part.markup : '';
}

/** A template in which every string stays text. */
export const html = (literals: TemplateStringsArray, ...values: Part[]): Html => ({
  markup: literals.map((literal, index) => literal + render(values[index])).join(''),
});

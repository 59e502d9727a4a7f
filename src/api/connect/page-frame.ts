import { createHash } from 'node:crypto';
import { html, type Html } from '../http/html.js';

const STYLE = `
:root { color-scheme: light dark; --page: #f3f4f7; --card: #fff; --ink: #1a1d24; --soft: #555d6d; --line: #dfe2e9; --accent: #1f55d6 }
@media (prefers-color-scheme: dark) {
  :root { --page: #111318; --card: #1b1e26; --ink: #eceef3; --soft: #a5adbd; --line: #2f3441; --accent: #3b6ee8 }
}
* { box-sizing: border-box }
body { margin: 0; padding: clamp(1rem, 8vh, 5rem) 1rem; background: var(--page); color: var(--ink);
  font: 1rem/1.55 system-ui, sans-serif; overflow-wrap: anywhere }
main { max-width: 32rem; margin: auto; padding: clamp(1.25rem, 5vw, 2.5rem); background: var(--card);
  border: 1px solid var(--line); border-radius: 1rem }
h1 { margin: 0 0 .5rem; font-size: 1.5rem; line-height: 1.25 }
p { margin: .75rem 0 0; color: var(--soft) }
strong { color: var(--ink) }
a { color: inherit }
ol { margin: 1.5rem 0 0; padding: 0; list-style: none; counter-reset: step }
li { position: relative; margin-top: 1.1rem; padding-left: 2.6rem; counter-increment: step }
li p { margin-top: .1rem }
li::before { content: counter(step); position: absolute; left: 0; width: 1.7rem; line-height: 1.6rem;
  border: 1px solid var(--line); border-radius: 50%; text-align: center; font-weight: 600 }
.button { display: block; margin-top: 1.75rem; padding: .8rem 1rem; border-radius: .6rem; background: var(--accent);
  color: #fff; font-weight: 600; text-align: center; text-decoration: none }
.button:hover { filter: brightness(1.1) }
.mark { width: 2.75rem; margin-bottom: 1rem; border-radius: 50%; color: #fff; font-size: 1.4rem; font-weight: 700;
  line-height: 2.75rem; text-align: center }
.done { background: #17803d } .trouble { background: #b45309 } .waiting { background: var(--accent) }
small { display: block; margin-top: 1.25rem; color: var(--soft) }
`;

export const STYLE_HASH = `'sha256-${createHash('sha256').update(STYLE).digest('base64')}'`;

const MARKS = { done: '✓', trouble: '!', waiting: '…' };

/** A page that is `waiting` reloads itself. */
export function page(title: string, body: Html, outcome?: keyof typeof MARKS): string {
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <meta name="robots" content="noindex" />
        ${outcome === 'waiting' && html`<meta http-equiv="refresh" content="5" />`}
        <title>${title}</title>
        <link rel="icon" href="data:," />
        ${{ markup: `<style>${STYLE}</style>` }}
      </head>
      <body>
        <main>
          ${outcome && html`<div class="mark ${outcome}" aria-hidden="true">${MARKS[outcome]}</div>`}
          <h1>${title}</h1>
          ${body}
        </main>
      </body>
    </html>`.markup;
}

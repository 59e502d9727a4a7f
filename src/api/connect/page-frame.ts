import { html, type Html } from '../http/html.js';
import type { Audience } from './audience.js';
import { stylesheetFor } from './style.js';

const MARKS = { done: '✓', trouble: '!', waiting: '…' };

export type PageOutcome = keyof typeof MARKS;

export function page(audience: Audience, title: string, body: Html, outcome?: PageOutcome): string {
  const { brand, language, texts, say } = audience;
  const help =
    brand.supportUrl && html`<footer><a href="${brand.supportUrl}">${say(texts.getHelp)}</a></footer>`;
  return html`<!doctype html>
    <html lang="${language}">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <meta name="robots" content="noindex" />
        <title>${title} · ${brand.name}</title>
        <link rel="icon" href="data:," />
        ${{ markup: `<style>${stylesheetFor(brand)}</style>` }}
      </head>
      <body>
        <header>${brand.logo && html`<img src="${brand.logo}" alt="" />`}<bdi>${brand.name}</bdi></header>
        <main>
          ${outcome && html`<div class="mark ${outcome}" aria-hidden="true">${MARKS[outcome]}</div>`}
          <h1>${title}</h1>
          ${body}
        </main>
        ${help}
      </body>
    </html>`.markup;
}

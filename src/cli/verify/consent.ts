import { randomUUID } from 'node:crypto';
import type { SignClient } from '../../acrobat-sign/client.js';
import { readConsentError } from '../../acrobat-sign/errors.js';
import { Interruption } from './inquiry.js';
import type { Terminal } from './terminal.js';

export interface Callback {
  code: string;
  apiAccessPoint: string | undefined;
}

/** Has a person consent in a browser and paste the callback's URL, so that no server of ours has to be reachable. */
export async function askForConsent(terminal: Terminal, sign: SignClient, email: string): Promise<Callback> {
  const state = randomUUID();
  terminal.tell(
    [
      `1. Follow Adobe's two activation emails to ${email}.`,
      '2. Open this link in a private window, sign in as that user, and allow access:',
      `   ${sign.authorizeUrl(state)}`,
      '3. Adobe sends the browser to your redirect URI. It does not matter if that page fails.',
    ].join('\n'),
  );

  for (;;) {
    const pasted = await terminal.ask("Paste the URL from the browser's address bar:");
    if (pasted === undefined) throw new Interruption('The input ended before a callback URL was pasted.');

    const query = URL.parse(pasted)?.searchParams;
    const code = query?.get('code');
    const error = query?.get('error');
    if (query?.get('state') !== state) {
      terminal.tell("That URL did not come from this run's link: it does not have the same `state`.");
    } else if (error) {
      terminal.tell(
        `Adobe answered ${readConsentError(error).adobeCode ?? 'with an error'}. Open the link again.`,
      );
    } else if (code) {
      return { code, apiAccessPoint: query.get('api_access_point') ?? undefined };
    } else {
      terminal.tell('That URL has no `code`. Allow access first, and paste the URL that Adobe then goes to.');
    }
  }
}

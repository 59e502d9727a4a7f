import { createInterface } from 'node:readline';
import { asTerminalText } from '../terminal-text.js';

/** The talk with the person who runs the command. It names emails and links, so it is kept out of the report. */
export interface Terminal {
  tell: (text: string) => void;
  /** Gives undefined once the input has ended. */
  ask: (question: string) => Promise<string | undefined>;
}

export function openTerminal(): Terminal & { close: () => void } {
  const input = createInterface({ input: process.stdin });
  // The iterator keeps lines that come before their question, as they do from a pipe.
  const lines = input[Symbol.asyncIterator]();
  return {
    tell: (text) => console.error(asTerminalText(text)),
    async ask(question) {
      process.stderr.write(`${asTerminalText(question)} `);
      const line = await lines.next();
      return line.done ? undefined : line.value.trim();
    },
    close: () => input.close(),
  };
}

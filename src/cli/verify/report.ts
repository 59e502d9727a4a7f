import type { Platform } from '../../contract/platform.js';
import { version } from '../../contract/version.js';
import { table } from '../table.js';
import { type CallRecord, describeAnswer, type Inquiry } from './inquiry.js';
import { QUESTIONS } from './questions.js';

export interface Finding {
  name: string;
  question: string;
  /** What Adobe answered, or why it was not asked. */
  answer: string;
  result: 'handled' | 'not_handled' | 'not_asked';
}

/** It holds no token, secret, id, email or host name. */
export interface Report {
  version: string;
  platform: Platform;
  /** Why the run ended early, if it did. */
  stopped: string | null;
  findings: Finding[];
  calls: CallRecord[];
}

export function reportOn(platform: Platform, { answers, calls }: Inquiry, stopped: string | null): Report {
  const findings = Object.entries(QUESTIONS[platform]).map(
    ([name, { text: question, outOfReach }]): Finding => {
      const found = answers.get(name);
      if (!found)
        return {
          name,
          question,
          answer: outOfReach ?? 'This run had no occasion to ask.',
          result: 'not_asked',
        };
      return { name, question, answer: found.answer, result: found.handled ? 'handled' : 'not_handled' };
    },
  );
  return { version, platform, stopped, findings, calls };
}

export function hasPassed({ stopped, findings }: Report): boolean {
  return stopped === null && findings.every(({ result }) => result !== 'not_handled');
}

function describeFinding({ name, question, answer, result }: Finding): string {
  switch (result) {
    case 'handled':
      return `✓ ${question} (${name})\n    ${answer}. The service handles that.`;
    case 'not_handled':
      return `✗ ${question} (${name})\n    ${answer}. The service does NOT handle that.`;
    case 'not_asked':
      return `- ${question} (${name})\n    Not asked. ${answer}`;
  }
}

export function describeReport({ version, platform, stopped, findings, calls }: Report): string {
  const count = (wanted: Finding['result']) => findings.filter(({ result }) => result === wanted).length;
  const rows = calls.map((call) => [
    call.operation,
    call.shard,
    describeAnswer(call),
    call.requestId,
    call.fields.join(' '),
  ]);
  return [
    `sign-provisioner ${version}: what Adobe answered on ${platform}`,
    findings.map(describeFinding).join('\n'),
    table([['CALL', 'SHARD', 'ANSWER', 'REQUEST ID', 'FIELDS'], ...rows]),
    ...(stopped === null ? [] : [`The run stopped early. ${stopped}`]),
    `${count('handled')} handled, ${count('not_handled')} not handled, ${count('not_asked')} not asked.`,
  ].join('\n\n');
}

import { randomBytes } from 'node:crypto';
import { AdobeError } from '../../acrobat-sign/errors.js';
import type { Platform } from '../../contract/platform.js';
import { explain } from '../../contract/reasons.js';
import { verifyEmbed2 } from './embed2.js';
import { type Inquiry, Interruption, startInquiry } from './inquiry.js';
import { verifyOauth } from './oauth.js';
import { type Report, reportOn } from './report.js';
import { type Run, TEST_ADMIN } from './run.js';
import type { Terminal } from './terminal.js';

export interface Plan {
  platform: Platform;
  email: string;
  countryCode: string;
}

const STEPS: Record<Platform, (run: Run) => Promise<void>> = { oauth: verifyOauth, embed2: verifyEmbed2 };

/** Takes one new test customer through every call that the service relies on. Nothing is stored on our side. */
export async function verify(settings: Run['settings'], terminal: Terminal, plan: Plan): Promise<Report> {
  const { platform, email, countryCode } = plan;
  const inquiry = startInquiry();
  const customer = {
    id: `verify-${randomBytes(4).toString('hex')}`,
    company: 'Provisioning test',
    admin: { email, ...TEST_ADMIN },
    countryCode,
  };
  try {
    await STEPS[platform]({ settings, terminal, inquiry, customer });
    return reportOn(platform, inquiry, null);
  } catch (error) {
    if (error instanceof Interruption) return reportOn(platform, inquiry, error.message);
    if (!(error instanceof AdobeError)) throw error;
    if (error.reason === 'adobe_throttled') noteWait(inquiry, error);
    const meaning = explain({
      platform,
      status: 'provisioning',
      reason: error.reason,
      adobeCode: error.code,
    });
    return reportOn(platform, inquiry, `For a real customer, the service would say: ${meaning}`);
  }
}

/** With no wait named, the service backs off by itself. */
function noteWait(inquiry: Inquiry, { facts }: AdobeError): void {
  const seconds = Math.ceil((facts.retryAfterMs ?? 0) / 1000);
  inquiry.conclude('retryAfterForm', seconds > 0 ? `It asked for ${seconds} s` : 'It named none', true);
}

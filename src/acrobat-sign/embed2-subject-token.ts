import { createHmac } from 'node:crypto';

/** Adobe's text calls the subject token unsigned, but its only sample is signed with HS256. */
export const SUBJECT_TOKEN_SHAPES = ['sample', 'unsigned'] as const;

export type SubjectTokenShape = (typeof SUBJECT_TOKEN_SHAPES)[number];

/** Adobe shares no key with a partner, so it cannot check the signature. This one is no secret. */
const ANY_KEY = 'sign-provisioner';

const encode = (part: object) => Buffer.from(JSON.stringify(part)).toString('base64url');

/** The JWT that names a user in the exchange for their token. */
export function subjectToken(address: string, shape: SubjectTokenShape): string {
  const claims = encode({ email: address });
  switch (shape) {
    case 'sample': {
      const signed = `${encode({ typ: 'JWT', alg: 'HS256' })}.${claims}`;
      return `${signed}.${createHmac('sha256', ANY_KEY).update(signed).digest('base64url')}`;
    }
    case 'unsigned':
      return `${encode({ alg: 'none', typ: 'JWT' })}.${claims}.`;
  }
}

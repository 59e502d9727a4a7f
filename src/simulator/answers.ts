export interface Answer {
  status: number;
  headers?: Record<string, string>;
  /** A string is sent as it is, null or nothing as an empty body, and anything else as JSON. */
  body?: unknown;
}

/** Ends a call early with the error that Adobe would send. */
export class Refusal extends Error {
  constructor(readonly answer: Answer) {
    super(`Refused with ${answer.status}`);
  }
}

export const restError = (status: number, code: string, message: string): Refusal =>
  new Refusal({ status, body: { code, message } });

export const oauthError = (status: number, error: string, description: string): Refusal =>
  new Refusal({ status, body: { error, error_description: description } });

export const wrongShard = (): Refusal =>
  restError(403, 'INVALID_API_ACCESS_POINT', 'This account is served from another access point.');

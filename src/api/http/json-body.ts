import type { App } from './app.js';
import { invalidField } from '../../operations/errors.js';
import { unsupportedMediaType } from './problems.js';

/** Many clients name a content type though they send no body, so an empty one always passes. */
export function acceptJsonBodies(app: App): void {
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', { parseAs: 'buffer' }, (request, body: Buffer, done) => {
    if (body.length === 0) return done(null, undefined);
    const isJson = /^application\/json\s*(?:;|$)/i.test(request.headers['content-type'] ?? '');
    if (!isJson) return done(unsupportedMediaType());
    let parsed: unknown;
    try {
      parsed = JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(body));
    } catch {
      return done(invalidField('body', 'must be JSON in UTF-8'));
    }
    done(null, parsed);
  });
}

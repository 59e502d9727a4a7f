/** Adobe's SDK puts the API's own prefix before each path. */
const API_PREFIX = /^api\/rest\/v[56]\//;

/** A segment of dots and spaces, which some server will read as `..`, also before a `;` parameter. */
const DOT_SEGMENT = /(^|\/)[.\s]*\.\s*([/;?#]|$)/;

/** The part of a URL below `api/rest/v6/`, or undefined if a server could read it as leaving there. */
export function pathWithinApi(given: string): string | undefined {
  const target = given.replace(API_PREFIX, '');
  if (/[^\x21-\x7e]|#/.test(target)) return undefined;
  const decoded = decodeFully(target.split('?')[0] ?? '');
  if (decoded.startsWith('/') || DOT_SEGMENT.test(decoded) || /\\|\p{Cc}/u.test(decoded)) return undefined;
  return target;
}

/** Servers differ in how often they decode, so this goes on until nothing changes. */
function decodeFully(path: string): string {
  let decoded = path;
  let before;
  do {
    before = decoded;
    decoded = before.replace(/%([0-7][0-9a-f])/gi, (_escape, hex: string) =>
      String.fromCharCode(parseInt(hex, 16)),
    );
  } while (decoded !== before);
  return decoded;
}

import { createCipheriv, createDecipheriv, createSecretKey, randomBytes, type KeyObject } from 'node:crypto';

const FORMAT = 'v1';
const IV_BYTES = 12;
const TAG_BYTES = 16;

export class DecryptionError extends Error {
  override name = 'DecryptionError';
  constructor(
    readonly code: 'key_missing' | 'ciphertext_invalid',
    message: string,
  ) {
    super(message);
  }
}

export type Keyring = ReturnType<typeof parseKeyring>;

export const generateKey = (id: string) => `${id}:${randomBytes(32).toString('base64')}`;

/**
 * Reads `id:base64,id:base64`. The first key encrypts and all decrypt.
 * A ciphertext is `v1.<key id>.<base64url of IV, encrypted bytes, tag>`, under AES-256-GCM.
 */
export function parseKeyring(setting: string) {
  const keys = new Map<string, KeyObject>();
  for (const [index, entry] of setting.split(',').entries()) {
    const [, id, base64] = /^([\w-]{1,32}):([\w+/-]{43})=?$/.exec(entry.trim()) ?? [];
    if (!id || !base64) {
      throw new Error(
        `key ${index + 1} must be an id (letters, digits, _ or -), a colon and 32 bytes in base64`,
      );
    }
    if (keys.has(id)) throw new Error(`the key id "${id}" is used twice`);
    keys.set(id, createSecretKey(base64, 'base64'));
  }
  const ids = [...keys.keys()];
  const [activeId = ''] = ids;

  function keyFor(id: string) {
    const key = keys.get(id);
    if (!key) throw new DecryptionError('key_missing', `The key "${id}" is not in ENCRYPTION_KEYS.`);
    return key;
  }

  return {
    ids,
    activeId,

    /** `context` says what the value is and whose; the ciphertext opens in that context alone. */
    seal(plain: Uint8Array | string, context: string[], keyId = activeId) {
      const iv = randomBytes(IV_BYTES);
      const cipher = createCipheriv('aes-256-gcm', keyFor(keyId), iv).setAAD(associatedData(context));
      const sealed = Buffer.concat([iv, cipher.update(plain), cipher.final(), cipher.getAuthTag()]);
      return `${FORMAT}.${keyId}.${sealed.toString('base64url')}`;
    },

    open(ciphertext: string, context: string[]) {
      const [, keyId, body] = /^v1\.([\w-]{1,32})\.([\w-]+)$/.exec(ciphertext) ?? [];
      if (!keyId || !body) {
        throw new DecryptionError('ciphertext_invalid', `The ciphertext is not in format ${FORMAT}.`);
      }
      const key = keyFor(keyId);
      const sealed = Buffer.from(body, 'base64url');
      try {
        const iv = sealed.subarray(0, IV_BYTES);
        const decipher = createDecipheriv('aes-256-gcm', key, iv, { authTagLength: TAG_BYTES });
        decipher.setAAD(associatedData(context)).setAuthTag(sealed.subarray(-TAG_BYTES));
        const plain = decipher.update(sealed.subarray(IV_BYTES, -TAG_BYTES));
        // In GCM this gives no bytes. It checks the tag.
        decipher.final();
        return plain;
      } catch {
        throw new DecryptionError(
          'ciphertext_invalid',
          `The ciphertext does not open with the key "${keyId}": it is damaged, belongs elsewhere, or the key has changed.`,
        );
      }
    },
  };
}

const associatedData = (context: string[]) => Buffer.from(JSON.stringify(context));

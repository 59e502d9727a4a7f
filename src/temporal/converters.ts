// How payloads are written and read on each task queue.
import {
  defaultPayloadConverter,
  type DataConverter,
  type Payload,
  type PayloadCodec,
} from '@temporalio/common';
import { WAITS } from '../contract/workflows.js';
import type { Keyring } from '../crypto/keyring.js';
import { createPayloadCodec } from '../crypto/payload-codec.js';

const EPOCH_MEMO = /^"epoch ([\da-f-]{36})"$/;

const textOf = (payload: Payload | null | undefined) => Buffer.from(payload?.data ?? []).toString();

/** The memo that says for which epoch of its customer a run was started. */
export function epochMemo(epoch: string): { epoch: string } {
  return { epoch: `epoch ${epoch}` };
}

export function readEpochMemo(memo: Record<string, Payload> | null | undefined): string | undefined {
  return EPOCH_MEMO.exec(textOf(memo?.epoch))?.[1];
}

/** For onboardings. The memo stays plain, because a client with no keys could otherwise not even list the runs. */
export function encryptingConverter(keyring: Keyring): DataConverter {
  const codec = createPayloadCodec(keyring, WAITS);
  async function encodeOne(payload: Payload): Promise<Payload[]> {
    return EPOCH_MEMO.test(textOf(payload)) ? [payload] : codec.encode([payload]);
  }
  const allButTheMemo: PayloadCodec = {
    encode: async (payloads) => (await Promise.all(payloads.map(encodeOne))).flat(),
    decode: (payloads) => codec.decode(payloads),
  };
  return { payloadCodecs: [allButTheMemo] };
}

/**
 * For token workflows, which hold no secret and so encrypt nothing. A partner's client may still encrypt the
 * argument of `wake`. One whose key is gone is read as no argument, so that retiring a key strands no run.
 */
export function decryptingConverter(keyring: Keyring): DataConverter {
  const codec = createPayloadCodec(keyring);
  function decodeOne(payload: Payload): Promise<Payload[]> {
    return codec.decode([payload]).catch(() => [defaultPayloadConverter.toPayload(undefined)]);
  }
  const decodeOnly: PayloadCodec = {
    encode: (payloads) => Promise.resolve(payloads),
    decode: async (payloads) => (await Promise.all(payloads.map(decodeOne))).flat(),
  };
  return { payloadCodecs: [decodeOnly] };
}

/** The caller's side of a proxied call: its body, its leaving, and the answer that it is sent. */
import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import { finished, type Readable } from 'node:stream';
import type { FastifyReply } from 'fastify';
import type { AdobeRefusal } from '../../acrobat-sign/relay-refusal.js';
import type { Caller } from '../../acrobat-sign/relay.js';
import { invalidField } from '../../operations/errors.js';

/** A body up to this size is held in memory, so that it can be sent twice. */
const LARGEST_HELD_BODY = 1024 * 1024;
const NO_BODY = Buffer.alloc(0);

export function callerOf(reply: FastifyReply): Caller {
  const request = reply.request.raw;
  const response = reply.raw;
  const caller: Caller = {
    hasLeft: response.destroyed,
    onLeaving: undefined,
    startAnswer: (status, headers) => startAnswer(reply, status, headers),
    // An HTTP/1.0 caller, as nginx is by default, would take an orderly close for the end of the body.
    breakAnswer: () => request.socket.resetAndDestroy(),
  };
  response.on('close', () => {
    if (!response.writableFinished || !request.complete) {
      caller.hasLeft = true;
      caller.onLeaving?.();
    }
    if (!request.readableEnded) discardRestOfUpload(request);
  });
  return caller;
}

export function sendRefusal(reply: FastifyReply, { status, headers, body }: AdobeRefusal): void {
  const request = reply.request.raw;
  const length = request.method === 'HEAD' ? {} : { 'content-length': String(body.length) };
  const response = startAnswer(reply, status, { ...headers, ...length });
  if (request.complete || response.shouldKeepAlive) {
    response.end(body);
    return;
  }
  // Ending would close the connection under the upload, and the caller could lose the answer with it.
  response.write(body);
  finished(request, () => response.end());
  discardRestOfUpload(request);
}

/** Adobe may answer before an upload has ended, and some callers read nothing until they have sent it all. */
function discardRestOfUpload(request: IncomingMessage): void {
  request.unpipe().resume();
}

function startAnswer(reply: FastifyReply, status: number, headers: IncomingHttpHeaders): ServerResponse {
  const response = reply.raw.writeHead(
    status,
    'content-disposition' in headers ? lengthLast(headers) : headers,
  );
  reply.hijack();
  return response;
}

/** Node re-encodes a Content-Disposition that follows Content-Length, which garbles a name that is not ASCII. */
function lengthLast({ 'content-length': length, ...others }: IncomingHttpHeaders): IncomingHttpHeaders {
  return length === undefined ? others : { ...others, 'content-length': length };
}

/** The whole of a small body. Of a large one, a stream that still starts at its first byte. */
export async function holdIfSmall(request: IncomingMessage): Promise<Buffer | Readable> {
  const { 'content-length': length, 'transfer-encoding': coding } = request.headers;
  if (length === undefined && coding === undefined) return NO_BODY;

  const held: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
      held.push(chunk);
      size += chunk.length;
      if (size <= LARGEST_HELD_BODY) continue;
      request.unshift(Buffer.concat(held));
      return request;
    }
  } catch {
    throw invalidField('body', 'was cut short');
  }
  return Buffer.concat(held);
}

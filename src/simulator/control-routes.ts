import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import type { Controls } from './controls.js';
import { checked } from './inputs.js';

/** The controls check their own input, so a route may pass on whatever it was sent. */
type Unchecked = Record<'email' | 'seconds' | 'shard' | 'authorizeUrl' | 'id', never>;

export function serveControls(app: FastifyInstance, controls: Controls): void {
  const routes: Record<keyof Controls, (body: Unchecked) => unknown> = {
    configure: (body) => controls.configure(body as never),
    now: () => ({ now: controls.now() }),
    advanceClock: ({ seconds }) => controls.advanceClock(seconds),
    activate: ({ email }) => controls.activate(email),
    acceptTerms: ({ email }) => controls.acceptTerms(email),
    setPassword: ({ email }) => controls.setPassword(email),
    addAccount: (body) => controls.addAccount(body),
    addUser: (body) => controls.addUser(body as never),
    consent: ({ authorizeUrl, ...as }) => ({ callbackUrl: controls.consent(authorizeUrl, as) }),
    revoke: ({ email }) => controls.revoke(email),
    moveShard: ({ email, shard }) => controls.moveShard(email, shard),
    moveUser: (body) => controls.moveUser(body as never),
    migrate: (body) => ({ id: controls.migrate(body as never) }),
    rollBackMigration: ({ id }) => controls.rollBackMigration(id),
    signAgreement: ({ id }) => controls.signAgreement(id),
    declineAgreement: ({ id }) => controls.declineAgreement(id),
    expireAgreement: ({ id }) => controls.expireAgreement(id),
    disableWebhook: ({ id }) => controls.disableWebhook(id),
    addFault: (body) => ({ id: controls.addFault(body as never) }),
    clearFaults: () => controls.clearFaults(),
    heldReplies: () => controls.heldReplies(),
    releaseReply: ({ id }) => controls.releaseReply(id),
    ledger: () => controls.ledger(),
  };

  for (const [name, run] of Object.entries(routes)) {
    app.route({
      method: ['now', 'ledger', 'heldReplies'].includes(name) ? 'GET' : 'POST',
      url: `/_simulator/${name}`,
      handler(request, reply) {
        const result = run(checked(z.looseObject({}), request.body ?? {}) as Unchecked);
        return reply.code(result === undefined ? 204 : 200).send(result);
      },
    });
  }
}

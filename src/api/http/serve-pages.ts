import helmet from '@fastify/helmet';
import type { FastifyReply } from 'fastify';
import type { App } from './app.js';
import { toProblem, type Problem } from './problems.js';

const HTML = 'text/html; charset=utf-8';

/** Makes a scope answer in HTML that runs no script, and is never cached, framed or named as a referrer. */
export async function servePages(
  app: App,
  extraDirectives: Record<string, string[]>,
  errorPage: (problem: Problem, reply: FastifyReply) => string,
): Promise<void> {
  const none = ["'none'"];
  await app.register(helmet, {
    strictTransportSecurity: false,
    // A partner may open a connect link in a pop-up, and want its opener back at returnUrl.
    crossOriginOpenerPolicy: false,
    contentSecurityPolicy: {
      useDefaults: false,
      directives: {
        defaultSrc: none,
        imgSrc: ['data:'],
        baseUri: none,
        formAction: none,
        frameAncestors: none,
        ...extraDirectives,
      },
    },
  });
  app.addHook('onRequest', (_request, reply, done) => {
    reply.type(HTML).header('cache-control', 'no-store');
    done();
  });
  app.setErrorHandler((error, request, reply) => {
    const problem = toProblem(error, request);
    return reply.code(problem.status).type(HTML).send(errorPage(problem, reply));
  });
}

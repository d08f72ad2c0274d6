import { createServer } from 'node:http';
import { errorMessage, SetupError } from '../base/errors.ts';
import { type Endpoint, listen } from '../base/listen.ts';
import type { Teardown } from '../base/teardown.ts';

/** `trouble` says why the proxy cannot do its job, if it cannot. Gives the port that was bound. */
export async function openHealthPort(
  endpoint: Endpoint,
  trouble: () => string | undefined,
  teardown: Teardown,
): Promise<number> {
  const server = createServer({ requestTimeout: 10_000 }, (request, response) => {
    const reply = (status: number, body: string): void =>
      void response
        .writeHead(status, { 'content-type': 'text/plain', 'cache-control': 'no-store' })
        .end(`${body}\n`);
    if (request.url?.split('?')[0] !== '/healthcheck') return reply(404, 'not found');
    const reason = trouble();
    reply(reason ? 503 : 200, reason ?? 'ok');
  });
  server.maxConnections = 256;
  teardown.add(() => server.close().closeAllConnections());
  return listen(server, endpoint, 'proxy.health').catch((error) => {
    throw new SetupError(
      errorMessage(error).replace('proxy.health.port', 'proxy.healthPort').replace('proxy.health.', 'proxy.'),
    );
  });
}

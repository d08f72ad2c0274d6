import { createServer } from 'node:http';
import { type Endpoint, listen } from '../base/listen.ts';
import type { Teardown } from '../base/teardown.ts';
import type { Scrape } from '../metrics/scrape.ts';

/** `trouble` says why the proxy cannot do its job, if it cannot. Gives the port that was bound. */
export async function openHealthPort(
  endpoint: Endpoint,
  trouble: () => string | undefined,
  scrape: Scrape,
  teardown: Teardown,
): Promise<number> {
  const server = createServer({ requestTimeout: 10_000 }, async (request, response) => {
    const reply = (status: number, body: string, type = 'text/plain'): void =>
      void response
        .writeHead(status, { 'content-type': type, 'cache-control': 'no-store' })
        .end(`${body.trimEnd()}\n`);
    const path = request.url?.split('?')[0];
    if (path === '/metrics') {
      const { status, body, type } = await scrape(
        request.headers.authorization,
        request.socket.remoteAddress ?? '',
      );
      return reply(status, body, type);
    }
    if (path !== '/healthcheck') return reply(404, 'not found');
    const reason = trouble();
    reply(reason ? 503 : 200, reason ?? 'ok');
  });
  server.maxConnections = 256;
  teardown.add(() => server.close().closeAllConnections());
  return listen(server, endpoint, 'proxy', 'healthPort');
}

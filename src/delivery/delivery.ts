import { createServer, type IncomingMessage } from 'node:http';
import type { Logger } from 'pino';
import { errorMessage } from '../base/errors.ts';
import { type Endpoint, listen } from '../base/listen.ts';
import type { Packager } from '../hls/packager.ts';
import type { Recordings } from '../recording/recordings.ts';
import { multivariantReply, renditionReply } from './live.ts';
import { recordedReply } from './recorded.ts';
import { CacheControl, content, notFound, problem, type Reply, send } from './reply.ts';
import { parseRoute } from './route.ts';
import { WatchPage } from './watch-page.ts';

const COMMON_HEADERS = {
  'access-control-allow-origin': '*',
  'access-control-expose-headers': 'Age, Content-Length, Content-Range, Date',
  'x-content-type-options': 'nosniff',
};
const PREFLIGHT: Reply = {
  status: 204,
  headers: {
    'access-control-allow-methods': 'GET, HEAD, OPTIONS',
    'access-control-allow-headers': '*',
    'access-control-max-age': '86400',
  },
  body: [],
};

export interface DeliveryOptions {
  readonly packagerOf: (name: string) => Packager | undefined;
  readonly recordings: Recordings;
  readonly isHealthy: () => boolean;
  readonly log: Logger;
}

/** The public HTTP port. It is plain node:http, since each low-latency viewer makes 20 requests a second. */
export class Delivery {
  readonly #options: DeliveryOptions;
  readonly #watchPage = new WatchPage();
  // Longer than load balancers keep an idle connection, so that they are the ones to close it.
  readonly #server = createServer({ keepAliveTimeout: 75_000, noDelay: true }, async (request, response) => {
    const reply = await this.#answer(request).catch((error: unknown) => {
      this.#options.log.warn({ reason: errorMessage(error) }, 'a request failed');
      return problem(503, 'That cannot be served just now.', { 'retry-after': '1' });
    });
    send(request, response, reply, COMMON_HEADERS);
  });

  constructor(options: DeliveryOptions) {
    this.#options = options;
  }

  listen(endpoint: Endpoint): Promise<number> {
    return listen(this.#server, endpoint, 'http');
  }

  close(): void {
    this.#server.close();
    this.#server.closeAllConnections();
  }

  async #answer({ method, url = '', headers }: IncomingMessage): Promise<Reply> {
    const { packagerOf, recordings, isHealthy } = this.#options;
    if (method === 'OPTIONS') return PREFLIGHT;
    if (method !== 'GET' && method !== 'HEAD')
      return problem(405, 'Only GET and HEAD.', { allow: 'GET, HEAD, OPTIONS' });
    const route = parseRoute(url);
    if (!route) return notFound();

    const { name, path, query } = route;
    if (name === '_assets')
      return this.#watchPage.asset(path, /\bgzip\b/.test(`${headers['accept-encoding']}`));
    if (name === 'healthcheck' && path === undefined) {
      return isHealthy() ? content('ok\n', 'text/plain', CacheControl.never) : problem(503, 'Not ready.');
    }
    if (path === undefined)
      return problem(308, 'Moved.', { location: `${name}/${query.size > 0 ? `?${query}` : ''}` });
    if (path === '') return this.#watchPage.page(name, undefined);
    if (path.startsWith('vod')) return recordedReply(recordings, name, path, headers.range);

    const packager = packagerOf(name);
    if (!packager) return problem(404, 'This stream is not live.');
    if (path === 'live.m3u8') return multivariantReply(packager);
    const [rendition = '', file = '', ...deeper] = path.split('/');
    return deeper.length > 0 ? notFound() : renditionReply(packager, rendition, file, query);
  }
}

import type { IncomingMessage } from 'node:http';
import type { Logger } from 'pino';
import { errorMessage } from '../base/errors.ts';
import type { Peers } from '../cluster/peers.ts';
import type { Registry } from '../cluster/registry.ts';
import type { Settings } from '../config/schema.ts';
import { Entry } from '../delivery/entry.ts';
import type { Handler } from '../delivery/public-port.ts';
import {
  CacheControl,
  content,
  notFound,
  PREFLIGHT,
  problem,
  type Reply,
  send,
  unavailable,
} from '../delivery/reply.ts';
import { parseRoute } from '../delivery/route.ts';
import type { Recordings } from '../recording/recordings.ts';
import { Archive } from './archive.ts';
import { LiveStreams } from './live-streams.ts';
import { Owners } from './owners.ts';
import { SharedReplies } from './shared-replies.ts';
import { type Target, targetOf } from './target.ts';
import { firstFound, Upstream } from './upstream.ts';

const SHARING = { maxBytes: 256 * 2 ** 20, maxLoads: 20_000 };
const ASSET_PATIENCE = { timeoutMs: 2000 };
/** Every public path is made of these, so nothing else is worth a server's time. */
const PLAIN_PATH = /^(?:\w[\w.-]{0,99}(?:\/\w[\w.-]{0,99}){0,2})?$/;

export interface RouterOptions {
  readonly settings: Pick<Settings, 'devices' | 'ffmpeg' | 'hls'>;
  readonly registry: Registry;
  readonly peers: Peers;
  readonly bucket: Recordings | undefined;
  readonly log: Logger;
}

/** Answers what nginx has not cached. */
export class Router {
  readonly #registry: Registry;
  readonly #log: Logger;
  readonly #shared = new SharedReplies(SHARING);
  readonly #upstream: Upstream;
  readonly #entry: Entry;
  readonly #live: LiveStreams;
  readonly #archive: Archive;

  constructor({ settings, registry, peers, bucket, log }: RouterOptions) {
    const [shared, upstream] = [this.#shared, new Upstream(registry, peers)];
    this.#registry = registry;
    this.#log = log;
    this.#upstream = upstream;
    this.#entry = new Entry(settings.devices);
    this.#live = new LiveStreams(new Owners(registry), upstream, shared, Math.ceil(settings.hls.segment));
    this.#archive = new Archive({ bucket, ffmpeg: settings.ffmpeg, registry, upstream, shared, log });
  }

  readonly handle: Handler = async (request, response) => {
    const reply = await this.#answer(request).catch((error: unknown) => {
      this.#log.warn({ reason: errorMessage(error) }, 'a request failed');
      return unavailable();
    });
    send(request, response, reply, {});
  };

  async #answer({ method, url = '', headers }: IncomingMessage): Promise<Reply> {
    if (method !== 'GET' && method !== 'HEAD') {
      return method === 'OPTIONS'
        ? PREFLIGHT
        : problem(405, 'Only GET and HEAD.', { allow: 'GET, HEAD, OPTIONS' });
    }
    const route = parseRoute(url);
    if (!route) return notFound();
    const { name, path, query } = route;
    if (path === undefined) {
      if (name === 'healthcheck') return this.#health();
      return problem(308, 'Moved.', { location: `${name}/${query.size > 0 ? `?${query}` : ''}` });
    }
    if (!PLAIN_PATH.test(path)) return notFound();

    const target = targetOf({ name, path, query }, headers);
    if (name === '_assets') return this.#asset(target, headers['accept-encoding'] === 'gzip');
    switch (target.kind) {
      case 'page':
        return this.#page(target);
      case 'multivariant':
      case 'playlist':
        return this.#live.playlist(target);
      case 'recording':
        return this.#archive.answer(target, headers.range);
      case 'file':
        return this.#live.file(target);
    }
  }

  #health(): Reply {
    if (this.#registry.epoch === undefined) return problem(503, 'Redis has not answered yet.');
    return content('ok\n', 'text/plain', CacheControl.never);
  }

  /** Our own page does without a server: it waits for the stream, or plays a recording. */
  async #page(target: Target): Promise<Reply> {
    const reply = await this.#live.page(target);
    return reply.status === 200
      ? reply
      : this.#entry.answer({ ...target, path: '' }, target.headers, undefined);
  }

  /** During an upgrade, a server's page may name the bundles of another release. */
  async #asset(target: Target, acceptsGzip: boolean): Promise<Reply> {
    const own = this.#entry.watchPage.asset(target.path, acceptsGzip);
    if (own.status === 200) return own;
    const { servers } = this.#registry;
    return this.#shared.get(target.key, () =>
      firstFound(servers.map((server) => () => this.#upstream.fetch(server, target, ASSET_PATIENCE))),
    );
  }
}

import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import type { Logger } from 'pino';
import { errorMessage } from '../base/errors.ts';
import type { ServerNode } from '../cluster/node.ts';
import { socketAddress } from './haproxy-config.ts';

const FRESH_MS = 5000;

interface Entry {
  address?: string;
  staleAtMs: number;
  hasFailed?: boolean;
}

/** The runtime API takes only IP addresses. Names are looked up in the background, so a slow one delays no other. */
export class ServerAddresses {
  readonly #log: Logger;
  #entries = new Map<string, Entry>();

  constructor(log: Logger) {
    this.#log = log;
  }

  /** Each server whose RTMP address is known. The last good one is kept while look-ups fail. */
  locate(servers: readonly ServerNode[]): { server: ServerNode; address: string }[] {
    const previous = this.#entries;
    this.#entries = new Map();
    return servers.flatMap((server) => {
      const entry = previous.get(server.id) ?? { staleAtMs: 0 };
      this.#entries.set(server.id, entry);
      if (performance.now() >= entry.staleAtMs) void this.#refresh(server, entry);
      return entry.address ? [{ server, address: entry.address }] : [];
    });
  }

  async #refresh({ id, host, ports }: ServerNode, entry: Entry): Promise<void> {
    entry.staleAtMs = Number.POSITIVE_INFINITY;
    try {
      entry.address = socketAddress({ host: isIP(host) ? host : await resolveHost(host), port: ports.rtmp });
      entry.hasFailed = false;
    } catch (error) {
      if (!entry.hasFailed)
        this.#log.warn({ server: id, host, reason: errorMessage(error) }, 'cannot find a server');
      entry.hasFailed = true;
    }
    entry.staleAtMs = performance.now() + FRESH_MS;
  }
}

/** IPv4 first, since that is where a server on 0.0.0.0 listens. */
async function resolveHost(host: string): Promise<string> {
  return (await lookup(host, 4).catch(() => lookup(host))).address;
}

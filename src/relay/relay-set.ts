import type { Logger } from 'pino';
import type { DestinationRequest } from '../base/destination-request.ts';
import type { Packet } from '../media/packet.ts';
import { ChunkCache } from '../rtmp/media-writer.ts';
import { DestinationError, type Platform, resolveDestination, sameDestination } from './destination.ts';
import type { Dialler } from './dialler.ts';
import { Relay, type RelayStatus } from './relay.ts';

export interface RelaySetOptions {
  readonly platforms: Readonly<Record<string, Platform>>;
  readonly dialler: Dialler;
  readonly frameRate: () => number | undefined;
  readonly log: Logger;
}

/** One broadcast's destinations. */
export class RelaySet {
  readonly #options: RelaySetOptions;
  readonly #relays = new Map<string, Relay>();
  readonly #chunks = new ChunkCache();

  constructor(options: RelaySetOptions) {
    this.#options = options;
  }

  get statuses(): RelayStatus[] {
    return [...this.#relays.values()].map((relay) => relay.status);
  }

  /** Throws DestinationError. A destination that is already there is left as it is. */
  add(request: DestinationRequest, isPublishers: boolean): RelayStatus {
    const { platforms, dialler, frameRate, log } = this.#options;
    const destination = resolveDestination(request, platforms);
    const twin = [...this.#relays.values()].find((relay) => sameDestination(relay.destination, destination));
    if (twin) return twin.status;
    if (this.#relays.size >= 20) throw new DestinationError('a broadcast may have 20 destinations');

    const id = `${destination.platform}-${this.#relays.size + 1}`;
    const relay = new Relay({
      id,
      destination,
      guarded: isPublishers && 'url' in request,
      dialler,
      chunks: this.#chunks,
      frameRate,
      onState: ({ state, server, error }) => {
        if (state === 'retrying' || state === 'failed')
          log.warn({ relay: id, server, error }, `relay ${state}`);
        else log.info({ relay: id, server }, `relay ${state}`);
      },
    });
    this.#relays.set(id, relay);
    return relay.status;
  }

  write(packet: Packet): void {
    for (const relay of this.#relays.values()) relay.write(packet);
  }

  tick(nowMs: number): void {
    for (const relay of this.#relays.values()) relay.tick(nowMs);
  }

  async finish(): Promise<void> {
    await Promise.all([...this.#relays.values()].map((relay) => relay.finish()));
  }
}

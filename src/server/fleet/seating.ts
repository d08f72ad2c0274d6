import { setTimeout as sleep } from 'node:timers/promises';
import type { Channels } from '../../auth/channels.ts';
import { freeCapacity, type ServerNode } from '../../cluster/node.ts';
import type { Peers } from '../../cluster/peers.ts';
import type { Registry } from '../../cluster/registry.ts';
import type { Admitted } from '../../ingest/admission.ts';
import { Refusal } from '../../ingest/refusal.ts';
import type { Seat, Usher } from '../../ingest/seat.ts';
import type { Streams } from '../streams.ts';
import { forwardEncoder, type RemoteSeat } from './forwarding.ts';
import type { Ownership } from './ownership.ts';
import { RoamingSeat } from './roaming-seat.ts';

/** Long enough for a dead owner's lease to lapse. */
const SEARCH_MS = 8000;
const RETRY_MS = 100;

type Evict = (reason: string) => void;

export interface SeatingOptions {
  readonly registry: Registry;
  readonly peers: Peers;
  readonly streams: Streams;
  readonly ownership: Ownership;
  readonly channels: Channels;
  readonly hasRoom: () => boolean;
}

/** Finds each encoder its stream: here, on the server that owns it, or on the one with most room. */
export class Seating {
  readonly #options: SeatingOptions;
  readonly #seats = new Set<RoamingSeat>();

  constructor(options: SeatingOptions) {
    this.#options = options;
  }

  /** Whether any encoder is between two servers. */
  get isMoving(): boolean {
    return [...this.#seats].some(({ current }) => !current);
  }

  get isEmpty(): boolean {
    return this.#seats.size === 0;
  }

  readonly seat: Usher = async (admitted, evict) => {
    const seat = new RoamingSeat((onEvict, signal) => this.#find(admitted, onEvict, signal), evict);
    await seat.settle();
    this.#seats.add(seat);
    seat.signal.addEventListener('abort', () => this.#seats.delete(seat));
    return seat;
  };

  /** Gives nothing if the stream is not here and cannot be. */
  async seatHere(admitted: Admitted, evict: Evict): Promise<Seat | undefined> {
    const { streams, ownership, channels, hasRoom } = this.#options;
    // The encoder may have been admitted hours ago, on this server or another.
    const channel = await channels.find(admitted.name);
    await streams.untilSeatIsFree(admitted);
    const isHere =
      streams.live(admitted.name) !== undefined || (hasRoom() && (await ownership.claim(admitted.name)));
    return isHere ? streams.live(admitted.name)?.join({ ...admitted, channel }, evict) : undefined;
  }

  /** The roomiest first. */
  othersWithRoom(): ServerNode[] {
    const { servers, id: ownId } = this.#options.registry;
    return servers
      .filter((server) => server.id !== ownId && freeCapacity(server) > 0)
      .sort((a, b) => freeCapacity(b) - freeCapacity(a));
  }

  /** A frozen server keeps its connections open, so only the registry can tell that it is gone. */
  leaveDeadServers(): void {
    const { servers } = this.#options.registry;
    for (const { current } of this.#seats) {
      const remote = current && 'serverId' in current ? (current as RemoteSeat) : undefined;
      if (remote && !servers.some(({ id }) => id === remote.serverId)) remote.abandon();
    }
  }

  async #find(admitted: Admitted, evict: Evict, signal: AbortSignal): Promise<Seat> {
    const { registry, peers, streams, hasRoom } = this.#options;
    const forward = async (server: ServerNode | undefined): Promise<Seat | undefined> =>
      server && server.id !== registry.id ? forwardEncoder(peers, server, admitted, evict) : undefined;

    const startMs = performance.now();
    while (performance.now() - startMs < SEARCH_MS && !signal.aborted) {
      const listed = streams.live(admitted.name) ? undefined : registry.ownerOf(admitted.name);
      const owner = listed?.ended ? undefined : listed?.server;
      // Without Redis no lease can say that the owner is gone, so it is given longer to answer.
      const mayReplace = !owner || registry.isConnected || performance.now() - startMs > SEARCH_MS / 2;
      let seat = (await forward(owner)) ?? (mayReplace ? await this.seatHere(admitted, evict) : undefined);
      if (!seat && mayReplace && !hasRoom()) {
        const others = this.othersWithRoom();
        if (others.length === 0 && !owner)
          throw new Refusal('Rejected', 'Every server is full or draining (cluster.capacity).');
        for (const server of others) seat ??= await forward(server);
      }
      if (seat) return seat;
      await Promise.all([sleep(RETRY_MS), registry.refresh()]);
    }
    throw new Refusal('Rejected', 'The server that has this stream cannot be reached.');
  }
}

import { setTimeout as sleep } from 'node:timers/promises';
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
    const { streams, ownership, hasRoom } = this.#options;
    await streams.untilSeatIsFree(admitted);
    const isHere =
      streams.live(admitted.name) !== undefined || (hasRoom() && (await ownership.claim(admitted.name)));
    return isHere ? streams.live(admitted.name)?.join(admitted, evict) : undefined;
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

    for (
      const deadlineMs = performance.now() + SEARCH_MS;
      performance.now() < deadlineMs && !signal.aborted;
    ) {
      const owner = streams.live(admitted.name) ? undefined : registry.ownerOf(admitted.name);
      const seat =
        (owner?.ended ? undefined : await forward(owner?.server)) ?? (await this.seatHere(admitted, evict));
      if (seat) return seat;
      if (!hasRoom()) {
        const [roomiest] = registry.servers
          .filter(({ id }) => id !== registry.id)
          .sort((a, b) => freeCapacity(b) - freeCapacity(a));
        const hasAnyRoom = roomiest && freeCapacity(roomiest) > 0;
        if (!hasAnyRoom && (!owner || owner.ended))
          throw new Refusal('Rejected', 'Every server is full or draining (cluster.capacity).');
        const elsewhere = hasAnyRoom ? await forward(roomiest) : undefined;
        if (elsewhere) return elsewhere;
      }
      await Promise.all([sleep(RETRY_MS), registry.refresh()]);
    }
    throw new Refusal('Rejected', 'The server that has this stream cannot be reached.');
  }
}

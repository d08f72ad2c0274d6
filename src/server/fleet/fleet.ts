import type { IncomingMessage, RequestListener } from 'node:http';
import type { Server } from 'node:https';
import { json } from 'node:stream/consumers';
import type { Channel } from '../../auth/channel.ts';
import type { Channels } from '../../auth/channels.ts';
import { isLoopback, plainAddress } from '../../base/address-list.ts';
import { errorMessage } from '../../base/errors.ts';
import { listen } from '../../base/listen.ts';
import type { Secret } from '../../base/secret.ts';
import { Leases } from '../../cluster/leases.ts';
import { type ClusterNode, claimsSchema, type ServerNode } from '../../cluster/node.ts';
import { createPeerServer, derivedKey, type PeerRequest, Peers } from '../../cluster/peers.ts';
import type { ClusterSettings } from '../../cluster/redis.ts';
import type { Registry } from '../../cluster/registry.ts';
import { Intake, type IntakeOptions } from '../../ingest/intake.ts';
import type { Usher } from '../../ingest/seat.ts';
import type { Placement } from '../placement.ts';
import type { Services } from '../services.ts';
import type { Streams } from '../streams.ts';
import { Drain } from './drain.ts';
import { ENCODER_LINK_PATH } from './encoder-link.ts';
import { followEcs } from './follow-ecs.ts';
import { receiveEncoder } from './forwarding.ts';
import { Ownership } from './ownership.ts';
import { Seating } from './seating.ts';
import { tidyAfterDeadServers } from './tidy.ts';

const CLAIMS_PATH = '/_claims/1';
const UPKEEP_MS = 1000;

export interface FleetOptions {
  readonly cluster: ClusterSettings;
  readonly secret: Secret;
  readonly registry: Registry;
  readonly streams: Streams;
  readonly channels: Channels;
  readonly intake: IntakeOptions;
  /** Answers other nodes' requests. */
  readonly onRequest: RequestListener;
  readonly services: Services;
}

/** This server as a member of a fleet. */
export class Fleet implements Placement {
  readonly nodeId: string;
  readonly seat: Usher;
  readonly #options: FleetOptions;
  readonly #peers: Peers;
  readonly #ownership: Ownership;
  readonly #seating: Seating;
  readonly #port: Server;
  #fileChannels: readonly Channel[] = [];
  #drain: Drain | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(options: FleetOptions) {
    const { secret, registry, streams, services } = options;
    this.#options = options;
    this.nodeId = registry.id;
    this.#peers = new Peers(secret);
    const [leases, key] = [new Leases(registry), derivedKey(secret, 'checkpoints')];
    const ownership = new Ownership({ leases, streams, key, onChange: registry.pulse, log: services.log });
    this.#ownership = ownership;
    this.#seating = new Seating({
      registry,
      peers: this.#peers,
      streams,
      ownership,
      channels: options.channels,
      hasRoom: () => this.#hasRoom,
    });
    this.seat = this.#seating.seat;
    this.#port = createPeerServer(secret, (request, response) =>
      request.url === CLAIMS_PATH
        ? response.end(JSON.stringify(this.#claims()))
        : options.onRequest(request, response),
    ).on('upgrade', ({ url }: IncomingMessage, socket) => {
      if (url !== ENCODER_LINK_PATH) return socket.destroy();
      socket.write('HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: headwater\r\n\r\n');
      return receiveEncoder(socket, async (admitted, evict) => {
        const seat = await this.#seating.seatHere(admitted, evict);
        return seat && new Intake(seat, options.intake);
      });
    });
  }

  get isDraining(): boolean {
    return this.#drain !== undefined;
  }

  nodes(): readonly ClusterNode[] {
    return this.#options.registry.nodes;
  }

  ask(server: ServerNode, path: string, request: PeerRequest): Promise<IncomingMessage> {
    return this.#peers.request(server, path, request);
  }

  isProxy(address: string): boolean {
    return (
      isLoopback(address) ||
      this.nodes().some(({ role, host }) => role === 'proxy' && plainAddress(host) === address)
    );
  }

  playFiles(channels: readonly Channel[]): void {
    this.#fileChannels = channels;
    this.#claimFileChannels();
  }

  setDraining(isDraining: boolean): void {
    if (isDraining === this.isDraining) return;
    const { streams, cluster, registry } = this.#options;
    this.#drain?.cancel();
    this.#drain = isDraining ? new Drain(streams, this.#seating, cluster.drainTime * 1000) : undefined;
    void registry.pulse();
  }

  async join(ports: { rtmp: number; http: number }): Promise<void> {
    const { cluster, registry, streams, services } = this.#options;
    const { host } = services.settings.rtmp;
    const port = await listen(this.#port, { host, port: cluster.port }, 'cluster');
    await registry.announce(() => this.#describe(registry.addressFor(host), { ...ports, cluster: port }));
    await registry.refresh();
    const tidy = tidyAfterDeadServers(registry, services);
    const tendEcsTask = followEcs(cluster.prefix, registry, streams, services);
    this.#timer = setInterval(() => {
      tendEcsTask?.();
      this.#seating.leaveDeadServers();
      if (!registry.isConnected) this.#compareClaims();
      this.#claimFileChannels();
      tidy().catch((error) =>
        services.log.debug({ reason: errorMessage(error) }, "a dead server's recording is not finished yet"),
      );
    }, UPKEEP_MS);
  }

  async leave(): Promise<void> {
    this.setDraining(true);
    await this.#drain?.leave();
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    await this.#ownership.close();
    this.#port.close().closeAllConnections();
    this.#peers.close();
  }

  get #hasRoom(): boolean {
    return !this.isDraining && this.#options.streams.all().length < this.#options.cluster.capacity;
  }

  #claimFileChannels(): void {
    const { registry, streams, services } = this.#options;
    for (const channel of this.#fileChannels) {
      const isPlaying = streams.live(channel.name) ?? registry.ownerOf(channel.name)?.ended === false;
      if (isPlaying || !this.#hasRoom || !registry.isConnected) continue;
      this.#ownership
        .claim(channel.name)
        .then(() => streams.live(channel.name)?.follow(channel))
        .catch((error) =>
          services.log.warn({ stream: channel.name, reason: errorMessage(error) }, 'files not started'),
        );
    }
  }

  #claims(): ServerNode['streams'] {
    return this.#options.streams.playable().map((stream) => ({
      name: stream.name,
      fence: this.#ownership.fenceOf(stream),
      ended: stream.broadcast.state === 'ended',
    }));
  }

  /** We may be the only one cut off from Redis, and the others may have taken our names. So they are asked. */
  #compareClaims(): void {
    for (const server of this.#options.registry.servers.filter(({ id }) => id !== this.nodeId)) {
      this.ask(server, CLAIMS_PATH, { signal: AbortSignal.timeout(UPKEEP_MS) })
        .then(async (response) => {
          const claims = claimsSchema.parse(await json(response));
          // The view comes first, so that an encoder whose stream is stopped here is sent to its new owner.
          this.#options.registry.hear(server.id, claims);
          this.#ownership.yieldTo(claims);
        })
        .catch(() => {});
    }
  }

  #describe(host: string, ports: ServerNode['ports']): ServerNode {
    const { cluster, streams, services } = this.#options;
    const recordings = new Map(services.recordings.spooled.map(({ name, id }) => [id, { name, id }]));
    return {
      role: 'server',
      id: this.nodeId,
      host,
      ports,
      capacity: cluster.capacity,
      load: streams.all().filter(({ broadcast }) => broadcast.state !== 'held').length,
      draining: this.isDraining,
      streams: this.#claims(),
      recordings: [...recordings.values()],
    };
  }
}

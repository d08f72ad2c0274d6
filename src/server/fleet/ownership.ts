import type { Logger } from 'pino';
import { LEASE_MS, type Lease, type Leases } from '../../cluster/leases.ts';
import type { ServerNode } from '../../cluster/node.ts';
import { openCheckpoint, sealCheckpoint } from '../checkpoint.ts';
import type { Stream } from '../stream.ts';
import type { Streams } from '../streams.ts';

export interface OwnershipOptions {
  readonly leases: Leases;
  readonly streams: Streams;
  readonly key: Buffer;
  /** Called when what this server owns has changed. */
  readonly onChange: () => void;
  readonly log: Logger;
}

/** Ties each stream on this server to a lease: opened by getting one, and stopped by losing it. */
export class Ownership {
  readonly #options: OwnershipOptions;
  readonly #leases = new WeakMap<Stream, Lease>();
  readonly #claims = new Map<string, Promise<boolean>>();
  readonly #releases = new Set<Promise<void>>();
  readonly #timer = setInterval(() => this.#renew(), LEASE_MS / 3);

  constructor(options: OwnershipOptions) {
    this.#options = options;
  }

  fenceOf(stream: Stream): number {
    return this.#leases.get(stream)?.fence ?? 0;
  }

  /** Opens the stream here unless another server holds the name. The caller must give it a source at once. */
  claim(name: string): Promise<boolean> {
    const claim = this.#claims.get(name) ?? this.#claim(name).finally(() => this.#claims.delete(name));
    this.#claims.set(name, claim);
    return claim;
  }

  /** Stops whatever another server has taken since we did. */
  yieldTo(theirs: ServerNode['streams']): void {
    for (const { name, fence, ended } of theirs) {
      const stream = this.#options.streams.live(name);
      if (stream && !ended && fence > this.fenceOf(stream)) this.#stop(stream);
    }
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    await Promise.all(this.#releases);
  }

  async #claim(name: string): Promise<boolean> {
    const { leases, streams, key, onChange } = this.#options;
    // A show does not wait for Redis. If two servers take one name meanwhile, the later one keeps it.
    const grant = await leases
      .acquire(name)
      .catch(() => ({ lease: { name, fence: Date.now() }, checkpoint: undefined }));
    if (!grant) return false;
    const stream = streams.open(name, grant.checkpoint ? openCheckpoint(grant.checkpoint, key) : undefined);
    this.#leases.set(stream, grant.lease);
    stream.broadcast.on('state', (state) => {
      const checkpoint = sealCheckpoint(stream.checkpoint, key);
      const written =
        state === 'ended' ? leases.release(grant.lease, checkpoint) : leases.renew(grant.lease, checkpoint);
      const settled: Promise<void> = written.catch(() => {}).then(() => void this.#releases.delete(settled));
      this.#releases.add(settled);
      onChange();
    });
    onChange();
    return true;
  }

  #stop(stream: Stream): void {
    if (stream.broadcast.state === 'ended') return;
    this.#options.log.warn({ stream: stream.name }, 'another server has this stream now; stopping it here');
    this.#options.streams.abandon(stream);
  }

  #renew(): void {
    const { leases, streams, key } = this.#options;
    for (const stream of streams.all()) {
      const lease = this.#leases.get(stream);
      if (!lease) continue;
      // If Redis does not answer, the show goes on, and `yieldTo` is what prevents a second owner.
      leases.renew(lease, sealCheckpoint(stream.checkpoint, key)).then(
        (isHeld) => isHeld || this.#stop(stream),
        () => {},
      );
    }
  }
}

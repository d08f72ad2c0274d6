import type { Packet } from '../media/packet.ts';
import type { Outlet, Source } from './source.ts';

const READ_AHEAD_MS = 3000;
/** Sent early on going on air, so that outputs can see the tracks and the frame rate. */
const OPENING_MS = 250;
const MAX_QUEUE_PACKETS = 2048;

/** Plays prepared media in real time: the filler, or a channel's files. Off air it pauses where it was. */
export class Playout implements Source {
  readonly kind: 'files' | 'filler';
  readonly #packets: AsyncIterator<Packet>;
  readonly #queue: Packet[] = [];
  #isReading = false;
  #outlet: Outlet | undefined;
  /** The wall clock at this playout's time zero. */
  #epochMs = 0;

  /** `packets` are in order on one rising timeline, never end, and never throw. */
  constructor(kind: 'files' | 'filler', packets: AsyncIterator<Packet>) {
    this.kind = kind;
    this.#packets = packets;
  }

  /** Reading starts with the first call, so a filler that is never needed is never read. */
  isReady(): boolean {
    void this.#readAhead();
    if (this.#outlet) return this.#queue.length > 0;
    const hasVideo = this.#queue.some(({ kind }) => kind === 'video');
    const start = hasVideo ? this.#queue.findIndex((packet) => packet.kind === 'video' && packet.key) : 0;
    this.#queue.splice(0, start < 0 ? this.#queue.length : start);
    return this.#queuedMs >= OPENING_MS;
  }

  goOnAir(outlet: Outlet, nowMs: number, behindMs: number): void {
    this.#outlet = outlet;
    this.#epochMs = nowMs - behindMs - (this.#queue[0]?.dts ?? 0);
    outlet.splice(this.#takeUntil(nowMs + Math.max(0, OPENING_MS - behindMs)));
  }

  goOffAir(): void {
    this.#outlet = undefined;
  }

  tick(nowMs: number): void {
    if (this.#outlet) for (const packet of this.#takeUntil(nowMs)) this.#outlet.write(packet);
  }

  get #queuedMs(): number {
    return (this.#queue.at(-1)?.dts ?? 0) - (this.#queue[0]?.dts ?? 0);
  }

  /** Leaves the last packet queued, so that only a reader that stays behind takes the playout off air. */
  #takeUntil(nowMs: number): Packet[] {
    const firstEarly = this.#queue.findIndex(({ dts }) => this.#epochMs + dts > nowMs);
    const isStarved = nowMs - this.#epochMs - (this.#queue.at(-1)?.dts ?? 0) > READ_AHEAD_MS / 4;
    return this.#queue.splice(0, firstEarly >= 0 ? firstEarly : this.#queue.length - (isStarved ? 0 : 1));
  }

  async #readAhead(): Promise<void> {
    if (this.#isReading) return;
    this.#isReading = true;
    while (this.#queuedMs < READ_AHEAD_MS && this.#queue.length < MAX_QUEUE_PACKETS) {
      const { done, value } = await this.#packets.next();
      if (done) return;
      this.#queue.push(value);
    }
    this.#isReading = false;
  }
}

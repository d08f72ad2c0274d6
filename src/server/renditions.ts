import { randomBytes } from 'node:crypto';
import type { Broadcast } from '../broadcast/broadcast.ts';
import { FIRST_NUMBERING, Packager } from '../hls/packager.ts';
import type { SegmentStore } from '../hls/segment.ts';
import type { Packet, VideoPacket } from '../media/packet.ts';
import { type NamedRung, planLadder, sourceName } from '../transcode/ladder.ts';
import { VideoTranscoder } from '../transcode/video-transcoder.ts';
import type { Checkpoint } from './checkpoint.ts';
import { type Services, transcoding } from './services.ts';

interface Subscriber {
  readonly rung: string;
  readonly fromMs: number;
  readonly onPacket: (packet: VideoPacket) => void;
}

/** Turns a broadcast's programme into HLS: the source straight to the packager, and through the ladder. */
export class Renditions {
  readonly packager: Packager;
  /** Largest first; empty until the first picture. */
  rungs: readonly NamedRung[];
  readonly #broadcast: Broadcast;
  readonly #services: Services;
  /** Names are fixed by the first picture, whatever the source becomes later. */
  sourceName: string | undefined;
  #transcoder: VideoTranscoder | undefined;
  #hasPicture = false;
  #isFinished = false;
  #latestMs = -Infinity;
  #demandedAtMs = -Infinity;
  readonly #subscribers = new Set<Subscriber>();

  constructor(
    broadcast: Broadcast,
    inherited: Checkpoint | undefined,
    store: SegmentStore,
    services: Services,
  ) {
    const { container, encryption, segment, part, window } = services.settings.hls;
    const unfinished = inherited?.unfinished;
    this.sourceName = unfinished?.sourceName;
    this.rungs = unfinished?.rungs ?? [];
    this.#broadcast = broadcast;
    this.#services = services;
    this.packager = new Packager({
      broadcastId: randomBytes(5).toString('hex'),
      container,
      encrypts: encryption !== 'none',
      segmentMs: segment * 1000,
      partMs: part * 1000,
      windowMs: window * 1000,
      store,
      tags: services.settings.playback.tags.media,
      numbering: {
        ...(inherited?.numbering ?? FIRST_NUMBERING),
        discontinuity: unfinished?.sourceName !== undefined,
      },
      partTargetMs: unfinished?.partTargetMs,
      source: broadcast,
    });
  }

  get transcoder(): NonNullable<VideoTranscoder['status']> | null {
    return this.#transcoder?.status ?? null;
  }

  get warning(): string | undefined {
    return this.#transcoder?.warning;
  }

  write(packet: Packet): void {
    const dateMs = Date.now() - this.#broadcast.ageOf(packet);
    if (packet.kind === 'audio') {
      this.packager.writeAudio(packet, dateMs);
      return;
    }
    if (this.sourceName === undefined) {
      this.sourceName = sourceName(packet.format);
      this.rungs = planLadder(this.#services.settings.ladder, packet.format);
    }
    const startsSegment = this.packager.writeVideo(this.sourceName, packet, dateMs);
    if (!this.#hasPicture) this.#startLadder(this.rungs);
    this.#hasPicture = true;
    this.#latestMs = packet.dts;
    this.#transcoder?.write(packet, startsSegment);
    this.#followDemand();
  }

  /** A viewer wants this rendition, or with none named, the choice of them all. */
  demand(rendition?: string): void {
    if (!this.#services.settings.transcode.onDemand) return;
    if (rendition !== undefined && !this.rungs.some(({ name }) => name === rendition)) return;
    this.#demandedAtMs = performance.now();
    this.#followDemand();
  }

  /** Shares a rung's pictures until the returned function is called. */
  subscribe(rung: string, onPacket: (packet: VideoPacket) => void): () => void {
    // The ladder runs behind the source, and a destination may already have had those moments.
    const subscriber = { rung, onPacket, fromMs: this.#latestMs };
    this.#subscribers.add(subscriber);
    return () => this.#subscribers.delete(subscriber);
  }

  async finish({ endsPlaylists }: { endsPlaylists: boolean }): Promise<void> {
    this.#isFinished = true;
    await this.#transcoder?.finish();
    if (endsPlaylists) this.packager.end();
  }

  #followDemand(): void {
    if (!this.#transcoder || this.#isFinished) return;
    const { onDemand, idle } = this.#services.settings.transcode;
    if (!onDemand || this.#subscribers.size > 0 || performance.now() - this.#demandedAtMs < idle * 1000)
      this.#transcoder.resume();
    else this.#transcoder.pause();
  }

  /** A destination has no other rendition to turn to, and nor has a player that knows only H.264. */
  #mustKeep(rung: string): boolean {
    const isLastH264 = this.#broadcast.video?.codec !== 'h264' && rung === this.rungs.at(-1)?.name;
    return isLastH264 || [...this.#subscribers].some((subscriber) => subscriber.rung === rung);
  }

  #startLadder(rungs: readonly NamedRung[]): void {
    if (rungs.length === 0) return;
    this.#transcoder = new VideoTranscoder({
      ...transcoding(this.#services),
      rungs,

      frameRate: () => this.#broadcast.frameRate,
      startsPaused: true,
      mustKeep: (rung) => this.#mustKeep(rung),
      onRungs: (made, fromMs) => this.packager.setRungs(made, fromMs),
      onPacket: (rung, packet) => {
        this.packager.writeRung(rung, packet);
        for (const subscriber of this.#subscribers)
          if (subscriber.rung === rung && packet.dts >= subscriber.fromMs) subscriber.onPacket(packet);
      },
    });
  }
}

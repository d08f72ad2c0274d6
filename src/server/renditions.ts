import { randomBytes } from 'node:crypto';
import type { Broadcast } from '../broadcast/broadcast.ts';
import { FIRST_NUMBERING, Packager } from '../hls/packager.ts';
import type { SegmentStore } from '../hls/segment.ts';
import type { Packet, VideoPacket } from '../media/packet.ts';
import { type NamedRung, planLadder, sourceName } from '../transcode/ladder.ts';
import { VideoTranscoder } from '../transcode/video-transcoder.ts';
import type { Checkpoint } from './checkpoint.ts';
import type { Services } from './services.ts';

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
  readonly #subscribers = new Set<{ rung: string; onPacket: (packet: VideoPacket) => void }>();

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

  get transcoder(): { speed: number; preset: string } | null {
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
    this.#transcoder?.write(packet, startsSegment);
  }

  /** Shares a rung's pictures until the returned function is called. */
  subscribe(rung: string, onPacket: (packet: VideoPacket) => void): () => void {
    const subscriber = { rung, onPacket };
    this.#subscribers.add(subscriber);
    return () => this.#subscribers.delete(subscriber);
  }

  async finish({ endsPlaylists }: { endsPlaylists: boolean }): Promise<void> {
    await this.#transcoder?.finish();
    if (endsPlaylists) this.packager.end();
  }

  #startLadder(rungs: readonly NamedRung[]): void {
    const { settings, ffmpeg, log } = this.#services;

    if (rungs.length === 0) return;
    for (const { name, bitrate } of rungs) this.packager.addRung(name, bitrate);
    this.#transcoder = new VideoTranscoder({
      ffmpeg,
      rungs,
      preset: settings.transcode.preset,
      frameRate: () => this.#broadcast.frameRate,
      onPacket: (rung, packet) => {
        this.packager.writeRung(rung, packet);
        for (const subscriber of this.#subscribers) if (subscriber.rung === rung) subscriber.onPacket(packet);
      },
      log,
    });
  }
}

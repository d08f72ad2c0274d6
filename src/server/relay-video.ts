import type { Broadcast } from '../broadcast/broadcast.ts';
import type { VideoPacket } from '../media/packet.ts';
import type { VideoNeed } from '../relay/video-need.ts';
import { type Rung, shortSide } from '../transcode/ladder.ts';
import { VideoTranscoder } from '../transcode/video-transcoder.ts';
import type { Renditions } from './renditions.ts';
import { type Services, transcoding } from './services.ts';

const BITRATE_AT_720P = 2_800_000;
const BEST_HEIGHT = 1080;
const KEYFRAME_INTERVAL = 2;

/** Finds the pictures that destinations need: a rung of the ladder where one fits, else a transcoder of their own. */
export class RelayVideo {
  readonly #broadcast: Broadcast;
  readonly #renditions: Renditions;
  readonly #services: Services;
  readonly #own = new Set<VideoTranscoder>();
  readonly #finishing = new Set<Promise<void>>();

  constructor(broadcast: Broadcast, renditions: Renditions, services: Services) {
    this.#broadcast = broadcast;
    this.#renditions = renditions;
    this.#services = services;
  }

  supply(need: VideoNeed, onPacket: (packet: VideoPacket) => void): () => void {
    const { video } = this.#broadcast;
    const height = Math.min(need.height ?? BEST_HEIGHT, video ? shortSide(video) : Infinity);
    const shared = this.#renditions.rungs.find((rung) => this.#fits(rung, need, height));
    if (shared) return this.#renditions.subscribe(shared.name, onPacket);

    const rung = {
      name: `${height}p`,
      height,
      bitrate: need.bitrate ?? Math.round(BITRATE_AT_720P * (height / 720) ** 1.5),
      frameRate: need.frameRate,
      keyframeInterval: need.keyframeInterval ?? KEYFRAME_INTERVAL,
    };
    const transcoder = new VideoTranscoder({
      ...transcoding(this.#services),
      rungs: [rung],

      frameRate: () => this.#broadcast.frameRate,
      mustKeep: () => true,
      onPacket: (_, packet) => onPacket(packet),
    });
    this.#own.add(transcoder);
    return () => this.#stop(transcoder);
  }

  write(packet: VideoPacket): void {
    for (const transcoder of this.#own) transcoder.write(packet, packet.key);
  }

  async finish(): Promise<void> {
    for (const transcoder of this.#own) this.#stop(transcoder);
    await Promise.all(this.#finishing);
  }

  /** A rung has the source's frame rate, and a keyframe in every segment. With no height asked, the top one serves. */
  #fits(rung: Rung, need: VideoNeed, height: number): boolean {
    const isTop = rung === this.#renditions.rungs[0] && rung.height >= Math.min(height, 720);
    return (
      (need.height === undefined ? isTop : rung.height === height) &&
      rung.bitrate <= (need.bitrate ?? Infinity) &&
      (this.#broadcast.frameRate ?? 0) <= (need.frameRate ?? Infinity) * 1.02 &&
      this.#services.settings.hls.segment <= (need.keyframeInterval ?? 2 * KEYFRAME_INTERVAL)
    );
  }

  #stop(transcoder: VideoTranscoder): void {
    if (!this.#own.delete(transcoder)) return;
    const finishing = transcoder.finish().finally(() => this.#finishing.delete(finishing));
    this.#finishing.add(finishing);
  }
}

import type { EncoderSource } from '../broadcast/encoder-source.ts';
import type { Tag } from '../media/flv.ts';
import { type DemuxedPacket, FlvDemuxer } from '../media/flv-demuxer.ts';
import { MediaError } from '../media/media-error.ts';
import { retimed } from '../media/packet.ts';
import { Timeline } from '../media/timeline.ts';

/** Carries one encoder's tags to its source: demuxed, checked, and on a clock that only rises. */
export class Intake {
  readonly #source: EncoderSource;
  readonly #maxPictureSize: number;
  readonly #demuxer = new FlvDemuxer((packet) => this.#place(packet));
  readonly #timeline = new Timeline();
  #nowMs = 0;
  #headMs = 0;

  constructor(source: EncoderSource, maxPictureSize: number) {
    this.#source = source;
    this.#maxPictureSize = maxPictureSize;
  }

  /** How much media has come in. */
  get headMs(): number {
    return this.#headMs;
  }

  /** Throws MediaError. */
  write(tag: Tag, nowMs: number): void {
    this.#nowMs = nowMs;
    this.#demuxer.write(tag);
  }

  async end(how: 'finished' | 'dropped'): Promise<void> {
    this.#source.end(how, performance.now());
  }

  #place(packet: DemuxedPacket): void {
    if (packet.kind === 'foreign-audio') return;
    if (
      packet.kind === 'video' &&
      Math.max(packet.format.width, packet.format.height) > this.#maxPictureSize
    ) {
      throw new MediaError(`the picture is larger than ${this.#maxPictureSize} pixels (limits.pictureSize)`);
    }
    const dts = this.#timeline.place(packet.kind, packet.dts, this.#nowMs);
    this.#headMs = Math.max(this.#headMs, dts);
    this.#source.write(retimed(packet, dts), this.#nowMs);
  }
}

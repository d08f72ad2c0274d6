import { type Formats, initSegment } from '../hls/cmaf-init.ts';
import type { Packet } from '../media/packet.ts';
import { withParameterSets } from '../media/video-format.ts';

/** Follows a recording's formats and numbers its init segments. A track that falls silent stays declared. */
export class InitTracker {
  #formats: Formats = {};
  #init = -1;
  #period = 0;
  #isStale = false;
  #pictureHasChanged = false;

  isChangedBy({ kind, format }: Packet): boolean {
    return (this.#formats[kind] ?? format) !== format;
  }

  /** Takes note of the packet's format, and gives the packet as it should be stored. */
  admit(packet: Packet): Packet {
    if (this.#formats[packet.kind] !== packet.format) {
      if (this.isChangedBy(packet)) {
        this.#period++;
        this.#pictureHasChanged ||= packet.kind === 'video';
      }
      this.#formats = { ...this.#formats, [packet.kind]: packet.format };
      this.#isStale = true;
    }
    // ffmpeg reads only a playlist's first init segment, so later parameter sets must also travel in-band.
    return this.#pictureHasChanged && packet.kind === 'video' && packet.key
      ? withParameterSets(packet)
      : packet;
  }

  /** The init segment for what was admitted. Its bytes come as `fresh` once, when it is new. */
  current(): { init: number; period: number; fresh: Buffer | undefined } {
    const fresh = this.#isStale ? initSegment(this.#formats) : undefined;
    if (fresh) this.#init++;
    this.#isStale = false;
    return { init: this.#init, period: this.#period, fresh };
  }
}

import type { Packet } from './packet.ts';

const WINDOW_MS = 4000;

/** Measures a stream's bitrate and keyframe interval, in its own time. */
export class Vitals {
  /** Bits a second over the last few seconds; zero until those have passed. */
  readonly bitrate = { video: 0, audio: 0 };
  #bytes = { video: 0, audio: 0 };
  #windowStartMs: number | undefined;
  #lastKeyMs = 0;
  #lastIntervalMs = 0;
  #sinceKeyMs = 0;

  /** The last whole interval, or the one under way once it is the longer. */
  get keyframeIntervalMs(): number {
    return Math.max(this.#lastIntervalMs, this.#sinceKeyMs);
  }

  add(packet: Packet): void {
    const { kind, dts, data } = packet;
    this.#windowStartMs ??= this.#lastKeyMs = dts;
    const spanMs = dts - this.#windowStartMs;
    if (spanMs >= WINDOW_MS) {
      this.bitrate.video = (this.#bytes.video * 8000) / spanMs;
      this.bitrate.audio = (this.#bytes.audio * 8000) / spanMs;
      this.#bytes = { video: 0, audio: 0 };
      this.#windowStartMs = dts;
    }
    this.#bytes[kind] += data.length;
    if (packet.kind !== 'video') return;
    if (packet.key) [this.#lastIntervalMs, this.#lastKeyMs] = [dts - this.#lastKeyMs, dts];
    this.#sinceKeyMs = dts - this.#lastKeyMs;
  }
}

import { silentAacFrame } from './aac.ts';
import { type AudioFormat, type AudioPacket, retimed } from './packet.ts';

/** How far counted time may stray from stamped time. Under 45 ms, nobody sees that lips are off. */
const TOLERANCE_MS = 35;
/** A longer hole is left as a hole. */
const MAX_SILENCE_MS = 60_000;

/**
 * Times AAC frames by counting samples, since RTMP's whole milliseconds drift and click.
 * Holes are filled with silence. Frames that come too thick are set closer together, never dropped.
 */
export class AudioClock {
  readonly #emit: (packet: AudioPacket) => void;
  #format: AudioFormat | undefined;
  #nextMs = 0;
  #paddedUntilMs = -Infinity;

  constructor(emit: (packet: AudioPacket) => void) {
    this.#emit = emit;
  }

  /** Where the sound so far ends. */
  get endMs(): number | undefined {
    return this.#format && this.#nextMs;
  }

  /** Starts a track that has no frame yet, so that it can be padded. */
  open(format: AudioFormat, atMs: number): void {
    this.#format = format;
    this.#nextMs = atMs;
  }

  write(packet: AudioPacket): void {
    // Silence has already gone out in this frame's place.
    if (packet.dts < this.#paddedUntilMs - TOLERANCE_MS) return;
    if (!this.#format) this.#nextMs = packet.dts;
    if (packet.dts - this.#nextMs > TOLERANCE_MS) this.#fillUntil(packet.dts);

    const { frameMs } = packet.format;
    const dts = this.#nextMs;
    this.#nextMs += dts - packet.dts > Math.max(TOLERANCE_MS, frameMs / 2) ? frameMs / 2 : frameMs;
    this.#format = packet.format;
    this.#emit(retimed(packet, dts));
  }

  /** Keeps the track going while no sound arrives. */
  padUntil(timeMs: number): void {
    if (this.#fillUntil(timeMs)) this.#paddedUntilMs = this.#nextMs;
  }

  #fillUntil(timeMs: number): boolean {
    const format = this.#format;
    if (!format || this.#nextMs + format.frameMs / 2 >= timeMs) return false;
    if (timeMs - this.#nextMs > MAX_SILENCE_MS) this.#nextMs = timeMs;
    const data = silentAacFrame(format);
    for (; this.#nextMs + format.frameMs / 2 < timeMs; this.#nextMs += format.frameMs) {
      this.#emit({ kind: 'audio', format, dts: this.#nextMs, data });
    }
    return true;
  }
}

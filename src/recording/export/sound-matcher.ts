import type { AudioFormat, AudioPacket, Packet } from '../../media/packet.ts';
import { sameAudioFormat } from '../../media/packet.ts';

/** ffmpeg is told no times, so a longer gap than this needs a new conversion. */
const LONGEST_GAP_MS = 100;

/** Re-encodes one unbroken stretch of sound. Each call gives what has been converted so far. */
interface SoundConversion {
  write(packets: readonly AudioPacket[]): Promise<AudioPacket[]>;
  finish(): Promise<AudioPacket[]>;
  kill(): void;
}

export type ConvertSound = (to: AudioFormat, startMs: number) => SoundConversion;

/** Gives all sound one format, since no player follows a change within an MP4. What has it is untouched. */
export class SoundMatcher {
  readonly #convert: ConvertSound;
  readonly #format: AudioFormat | undefined;
  #stretch: { conversion: SoundConversion; format: AudioFormat; endMs: number } | undefined;

  constructor(convert: ConvertSound, format: AudioFormat | undefined) {
    this.#convert = convert;
    this.#format = format;
  }

  /** Whether some sound is still to come out. */
  get isBusy(): boolean {
    return this.#stretch !== undefined;
  }

  /** Takes the packets of one fragment, and gives those that are ready. */
  async write(packets: readonly Packet[]): Promise<Packet[]> {
    const pictures = packets.filter((packet) => packet.kind === 'video');
    const sound = packets.filter((packet) => packet.kind === 'audio');
    const [first, last] = [sound[0], sound.at(-1)];
    const continues =
      first && first.format === this.#stretch?.format && first.dts - this.#stretch.endMs < LONGEST_GAP_MS;
    // A fragment of a single picture says nothing of whether the sound has stopped.
    if (!first && pictures.length <= 1) return pictures;
    const earlier = continues ? [] : await this.finish();
    if (!first || !last || !this.#format || sameAudioFormat(first.format, this.#format)) {
      return [...earlier, ...packets];
    }
    const conversion = this.#stretch?.conversion ?? this.#convert(this.#format, first.dts);
    this.#stretch = { conversion, format: first.format, endMs: last.dts + last.format.frameMs };
    return [...earlier, ...pictures, ...(await conversion.write(sound))];
  }

  async finish(): Promise<AudioPacket[]> {
    const rest = await this.#stretch?.conversion.finish();
    this.#stretch = undefined;
    return rest ?? [];
  }

  kill(): void {
    this.#stretch?.conversion.kill();
  }
}

import type { Logger } from 'pino';
import { flvFileHeader, flvFileTag, TagType } from '../media/flv.ts';
import { matroskaAudioHeader, matroskaFrame, TICKS_PER_MS } from '../media/matroska.ts';
import type { AudioPacket, ForeignAudioFormat, ForeignAudioPacket } from '../media/packet.ts';
import { type Ffmpeg, LIVE_FLV_OUTPUT, LIVE_INPUT, outputPipe } from './ffmpeg.ts';
import type { FfmpegRun } from './ffmpeg-run.ts';
import { readPackets } from './read-packets.ts';

/** Keeps times positive, since the encoder's first frame comes before its first input. */
const LEAD_IN_MS = 1000;
const MAX_BACKLOG_BYTES = 8 * 2 ** 20;
const RESTART_DELAY_MS = 1000;
const FINISH_GRACE_MS = 5000;

interface Run {
  readonly format: ForeignAudioFormat;
  readonly process: FfmpegRun;
  readonly originMs: number;
}

/** Turns sound in any codec that ffmpeg reads into stereo AAC, at the same timestamps. */
export class AudioConverter {
  readonly #ffmpeg: Ffmpeg;
  readonly #log: Logger;
  readonly #onPacket: (packet: AudioPacket) => void;
  #run: Run | undefined;
  #startedAtMs = -Infinity;
  #inputMs = 0;
  #outputMs = 0;

  constructor(ffmpeg: Ffmpeg, log: Logger, onPacket: (packet: AudioPacket) => void) {
    this.#ffmpeg = ffmpeg;
    this.#log = log;
    this.#onPacket = onPacket;
  }

  /** The stretch of sound that is inside ffmpeg now. */
  get inFlight(): { fromMs: number; toMs: number } | undefined {
    return this.#run && { fromMs: this.#outputMs, toMs: this.#inputMs };
  }

  write({ format, dts, data }: ForeignAudioPacket): void {
    if (this.#run && (this.#run.format !== format || this.#run.process.backlogBytes > MAX_BACKLOG_BYTES)) {
      this.#run.process.kill();
      this.#run = undefined;
    }
    // Sound is lost meanwhile, and the broadcast fills the hole with silence.
    if (!this.#run && performance.now() - this.#startedAtMs < RESTART_DELAY_MS) return;
    this.#run ??= this.#start(format, dts);

    this.#inputMs = dts;
    const timestamp = dts - this.#run.originMs;
    this.#run.process.write(
      format.codec === 'flv'
        ? flvFileTag({
            type: TagType.audio,
            timestamp,
            body: Buffer.concat([Buffer.of(format.tagHeader), data]),
          })
        : matroskaFrame(timestamp * TICKS_PER_MS, true, data),
    );
  }

  async finish(): Promise<void> {
    await this.#run?.process.finish(FINISH_GRACE_MS);
  }

  #start(format: ForeignAudioFormat, dts: number): Run {
    const container = format.codec === 'flv' ? 'flv' : 'matroska';
    const process = this.#ffmpeg.run([
      ...[...LIVE_INPUT, '-f', container, '-i', 'pipe:0', '-max_error_rate', '1'],
      ...['-af', 'aresample=48000:async=1:min_hard_comp=0.03', '-ac', '2'],
      ...['-c:a', 'aac', '-aac_coder', 'fast', '-b:a', '128k'],
      ...[...LIVE_FLV_OUTPUT, outputPipe(0)],
    ]);
    const run = { format, process, originMs: dts - LEAD_IN_MS };
    this.#startedAtMs = performance.now();
    this.#outputMs = dts;
    process.write(
      format.codec === 'flv'
        ? flvFileHeader({ audio: true, video: false })
        : matroskaAudioHeader(format.codec, format.record),
    );
    readPackets(process, 0, (packet) => {
      if (packet.kind !== 'audio' || this.#run !== run) return;
      this.#outputMs = packet.dts + run.originMs;
      this.#onPacket({ ...packet, dts: this.#outputMs });
    });
    void process.exited.then((reason) => {
      if (this.#run !== run) return;
      this.#run = undefined;
      if (reason) this.#log.warn({ reason }, 'converting sound to AAC failed');
    });
    return run;
  }
}

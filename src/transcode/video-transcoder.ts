import type { Logger } from 'pino';
import { samePicture, sameVideoFormat, type VideoFormat, type VideoPacket } from '../media/packet.ts';
import { EncodeRun } from './encode-run.ts';
import type { Ffmpeg } from './ffmpeg.ts';
import type { NamedRung } from './ladder.ts';

/** Past either bound ffmpeg is restarted at the newest keyframe, and the rungs get a gap. */
const MAX_BACKLOG_BYTES = 32 * 2 ** 20;
const MAX_LAG_MS = 120_000;
const MAX_HISTORY_BYTES = 32 * 2 ** 20;
const RESTART_DELAYS_MS = [0, 500, 2000, 5000, 10_000];
const HEALTHY_AFTER_MS = 10_000;
const PACE_WINDOW_MS = 4000;
const FINISH_GRACE_MS = 10_000;
/** x264 shares its bitrate out by the frame rate it was told, so a large change needs a new run. */
const RATE_CHANGE = 1.45;

export interface VideoTranscoderOptions {
  readonly ffmpeg: Ffmpeg;
  readonly rungs: readonly NamedRung[];
  readonly preset: string;
  readonly frameRate: () => number | undefined;
  readonly onPacket: (rung: string, packet: VideoPacket) => void;
  readonly log: Logger;
}

interface Frame {
  readonly packet: VideoPacket;
  /** Counts the places where the rungs need a keyframe. */
  readonly interval: number;
}

/** Keeps rungs coming. When ffmpeg dies, the next one replays from a keyframe and carries on where it left off. */
export class VideoTranscoder {
  readonly #options: VideoTranscoderOptions;
  /** The last two keyframe intervals of the source. */
  #history: Frame[] = [];
  #historyBytes = 0;
  #interval = 0;
  #latestPts = -Infinity;
  #isCutting = false;
  #pace = { inMs: -Infinity, outMs: 0, speed: 1 };
  #run: EncodeRun | undefined;
  #restartAtMs = 0;
  #failures = 0;
  #lastFailure: string | undefined;
  readonly #latest: { pts: number; format?: VideoFormat }[];
  readonly #exits = new Set<Promise<unknown>>();

  constructor(options: VideoTranscoderOptions) {
    this.#options = options;
    this.#latest = options.rungs.map(() => ({ pts: -Infinity }));
  }

  get warning(): string | undefined {
    return this.#failures > 1
      ? `The lower renditions are interrupted: ffmpeg keeps stopping (${this.#lastFailure}).`
      : undefined;
  }

  /** `speed` is the media that came out over the media that went in, lately: under 1, ffmpeg is falling behind. */
  get status(): { speed: number; preset: string } {
    return { speed: this.#pace.speed, preset: this.#options.preset };
  }

  /** The rungs get a keyframe wherever the source has one, and wherever `startsSegment` is set. */
  write(packet: VideoPacket, startsSegment: boolean): void {
    // A cut between reordered pictures falls on another frame in a rung, so all of them become keyframes.
    const isReordered = packet.dts + packet.cts < this.#latestPts;
    this.#latestPts = Math.max(this.#latestPts, packet.dts + packet.cts);
    this.#isCutting = isReordered && (startsSegment || this.#isCutting);
    if (packet.key || startsSegment || this.#isCutting) this.#interval++;
    this.#remember({ packet, interval: this.#interval });

    this.#measure(packet.dts);

    const run = this.#run;
    if (!run) {
      if (performance.now() >= this.#restartAtMs) this.#start(this.#resumableHistory());
    } else if (packet.key && startsSegment && !this.#suits(run, packet.format)) {
      void run.process.finish(FINISH_GRACE_MS);
      this.#start(this.#history.slice(-1));
    } else if (run.process.backlogBytes > MAX_BACKLOG_BYTES || run.lagMs > MAX_LAG_MS) {
      run.process.kill();
    } else {
      run.write(packet, this.#interval);
    }
  }

  /** Resolves once the last frames are out and ffmpeg is gone. */
  async finish(): Promise<void> {
    const run = this.#run;
    this.#run = undefined;
    void run?.process.finish(FINISH_GRACE_MS);
    await Promise.all(this.#exits);
  }

  #measure(inMs: number): void {
    const last = this.#pace;
    if (inMs - last.inMs < PACE_WINDOW_MS) return;
    const outMs = Math.max(
      Math.min(...this.#latest.map(({ pts }) => pts)),
      Number.isFinite(last.inMs) ? last.outMs : inMs,
    );
    this.#pace = {
      inMs,
      outMs,
      speed: Number.isFinite(last.inMs) ? (outMs - last.outMs) / (inMs - last.inMs) : 1,
    };
  }

  #suits({ encoding }: EncodeRun, format: VideoFormat): boolean {
    const ratio = (this.#options.frameRate() ?? encoding.frameRate) / encoding.frameRate;
    return samePicture(encoding.source, format) && ratio < RATE_CHANGE && ratio > 1 / RATE_CHANGE;
  }

  #remember(frame: Frame): void {
    const { key, format, data } = frame.packet;
    if (key) {
      const previous = this.#history.findLastIndex(
        ({ packet }) => packet.key && samePicture(packet.format, format),
      );
      this.#history = previous < 0 ? [] : this.#history.slice(previous);
      this.#historyBytes = this.#history.reduce((sum, { packet }) => sum + packet.data.length, 0);
    }
    if (key || this.#history.length > 0) this.#history.push(frame);
    this.#historyBytes += data.length + 256;
    if (this.#historyBytes > MAX_HISTORY_BYTES) this.#history = key ? [frame] : [];
  }

  /** From the last keyframe that the rungs had reached; a mark on the first new frame makes it a keyframe. */
  #resumableHistory(): Frame[] {
    const reachedPts = Math.max(...this.#latest.map(({ pts }) => pts));
    for (const latest of this.#latest) latest.pts = reachedPts;
    const isNew = ({ dts, cts }: VideoPacket): boolean => dts + cts > reachedPts;
    const from = this.#history.findLastIndex(({ packet }) => packet.key && !isNew(packet));
    this.#interval++;
    this.#history = this.#history.map(({ packet, interval }) => ({
      packet,
      interval: interval + Number(isNew(packet)),
    }));
    return this.#history.slice(Math.max(0, from));
  }

  #start(frames: readonly Frame[]): void {
    const { ffmpeg, rungs, preset, frameRate, log } = this.#options;
    const source = frames[0]?.packet.format;
    if (!source) return;
    const startedAtMs = performance.now();
    const hasKeyframe = new Set<number>();
    const emit = (rung: number, packet: VideoPacket): void => {
      if (packet.dts + packet.cts <= (this.#latest[rung]?.pts ?? Infinity)) return;
      if (packet.key) hasKeyframe.add(rung);
      if (hasKeyframe.has(rung)) this.#emit(rung, packet);
    };
    // An earlier run may still be finishing, and its frames come first. They wait FINISH_GRACE_MS at most.
    let held: [rung: number, packet: VideoPacket][] | undefined = this.#exits.size > 0 ? [] : undefined;
    const released = Promise.all(this.#exits).then(() => {
      for (const [rung, packet] of held ?? []) emit(rung, packet);
      held = undefined;
    });
    const run = new EncodeRun(
      ffmpeg,
      { source, rungs, preset, frameRate: frameRate() ?? 30 },
      (rung, packet) => {
        if (this.#failures > 0 && performance.now() - startedAtMs > HEALTHY_AFTER_MS) this.#failures = 0;
        if (held) held.push([rung, packet]);
        else emit(rung, packet);
      },
    );
    this.#run = run;
    for (const { packet, interval } of frames) run.write(packet, interval);

    const exit = Promise.all([run.process.exited, released]).then(([reason = 'it finished early']) => {
      this.#exits.delete(exit);
      if (this.#run !== run) return;
      this.#run = undefined;
      this.#lastFailure = reason;
      this.#restartAtMs = performance.now() + (RESTART_DELAYS_MS[this.#failures++] ?? HEALTHY_AFTER_MS);
      log.warn({ reason }, 'ffmpeg stopped; restarting it');
    });
    this.#exits.add(exit);
  }

  #emit(rung: number, packet: VideoPacket): void {
    const [latest, name] = [this.#latest[rung], this.#options.rungs[rung]?.name];
    if (!latest || !name) return;
    latest.pts = packet.dts + packet.cts;
    // A new run repeats the old one's header, and that is not a change.
    if (!latest.format || !sameVideoFormat(latest.format, packet.format)) latest.format = packet.format;
    this.#options.onPacket(name, { ...packet, format: latest.format });
  }
}

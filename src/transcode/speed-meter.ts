const WINDOW_MS = 4000;

/** The media that came out over the media that went in, lately: under 1, ffmpeg is falling behind. */
export class SpeedMeter {
  speed = 1;
  #mark: { inMs: number; lagMs: number } | undefined;

  add(inMs: number, lagMs: number): void {
    const mark = this.#mark;
    if (mark && inMs - mark.inMs < WINDOW_MS) return;
    if (mark) this.speed = Math.max(0, 1 - (lagMs - mark.lagMs) / (inMs - mark.inMs));
    this.#mark = { inMs, lagMs };
  }
}

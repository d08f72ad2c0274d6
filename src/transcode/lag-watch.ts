/** Under this, ffmpeg is keeping up. */
const CALM_LAG_MS = 1000;
const BEHIND_FOR_MS = 5000;
const MIN_GROWTH_MS = 500;
/** A queue that has not grown in this long is from a stall that is over. */
const RECENT_MS = 1500;

export interface LagReading {
  readonly nowMs: number;
  /** The media time that has gone into ffmpeg. */
  readonly inMs: number;
  /** How much of it has not come out. */
  readonly lagMs: number;
}

/**
 * Tells falling behind from a burst. Both leave a queue, but ffmpeg works through a burst faster than
 * real time. It is behind only if, for seconds on end, it is slower than that and the queue grows.
 */
export class LagWatch {
  readonly #recent: LagReading[] = [];
  #slowSince: LagReading | undefined;
  #calmSince: LagReading | undefined;

  add(reading: LagReading): void {
    this.#recent.push(reading);
    while ((this.#recent[1]?.nowMs ?? Infinity) <= reading.nowMs - RECENT_MS) this.#recent.shift();
    const isCalm = reading.lagMs < CALM_LAG_MS;
    this.#calmSince = isCalm ? (this.#calmSince ?? reading) : undefined;
    if (isCalm) this.#slowSince = undefined;
    else if (!this.#slowSince || hasGained(this.#slowSince, reading)) this.#slowSince = reading;
  }

  get isBehind(): boolean {
    const [from, lately, to] = [this.#slowSince, this.#recent[0], this.#recent.at(-1)];
    if (!from || !lately || !to || to.lagMs <= lately.lagMs) return false;
    return to.nowMs - from.nowMs >= BEHIND_FOR_MS && to.lagMs - from.lagMs >= MIN_GROWTH_MS;
  }

  get calmForMs(): number {
    const latest = this.#recent.at(-1);
    return latest && this.#calmSince ? latest.nowMs - this.#calmSince.nowMs : 0;
  }
}

function hasGained(from: LagReading, to: LagReading): boolean {
  const madeMs = to.inMs - to.lagMs - (from.inMs - from.lagMs);
  return to.lagMs < from.lagMs || madeMs > to.nowMs - from.nowMs;
}

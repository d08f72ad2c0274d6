import { BoundedMap } from '../base/bounded-map.ts';

const MAX_VIEWERS = 200_000;
/** Counts are shared in steps of this share of the limit, so that ordinary viewers cost Redis almost nothing. */
const SHARE_STEP = 0.01;

export interface RateLimitOptions {
  readonly requests: number;
  readonly windowMs: number;
}

/** Adds to a viewer's count for a window across all nodes, and gives the totals for it and the window before. */
export type SharedCount = (
  viewer: string,
  window: number,
  added: number,
  keepMs: number,
) => Promise<[current: number, previous: number]>;

interface Tally {
  window: number;
  current: number;
  previous: number;
  unshared: number;
}

/** A sliding window: this window's count, plus the last one's in the share that still overlaps. No request waits for Redis. */
export class RateLimit {
  readonly #options: RateLimitOptions;
  readonly #tallies = new BoundedMap<string, Tally>(MAX_VIEWERS);

  constructor(options: RateLimitOptions) {
    this.#options = options;
  }

  /** Counts a request, or gives the seconds to wait if it is one too many. */
  admit(viewer: string, nowMs: number): number | undefined {
    const { requests, windowMs } = this.#options;
    const window = Math.floor(nowMs / windowMs);
    const tally = this.#tallies.get(viewer) ?? { window, current: 0, previous: 0, unshared: 0 };
    if (tally.window !== window) {
      Object.assign(tally, {
        window,
        previous: tally.window === window - 1 ? tally.current : 0,
        current: 0,
        unshared: 0,
      });
    }
    this.#tallies.set(viewer, tally);

    const { current, previous } = tally;
    const elapsed = nowMs / windowMs - window;
    if (current + previous * (1 - elapsed) + 1 > requests) {
      const freeAt =
        current < requests ? 1 - (requests - 1 - current) / previous : 2 - (requests - 1) / current;
      return Math.max(1, Math.ceil(((freeAt - elapsed) * windowMs) / 1000));
    }
    tally.current++;
    tally.unshared++;
    return undefined;
  }

  /** Forgets quiet viewers, and trades counts with the other nodes. If that fails, each node limits by itself. */
  async settle(nowMs: number, share: SharedCount | undefined): Promise<void> {
    const { requests, windowMs } = this.#options;
    const trades: Promise<void>[] = [];
    for (const [viewer, tally] of this.#tallies) {
      const { window, unshared } = tally;
      if (window < Math.floor(nowMs / windowMs) - 1) this.#tallies.delete(viewer);
      if (!share || unshared < Math.max(1, requests * SHARE_STEP)) continue;
      tally.unshared = 0;
      const adopt = ([current, previous]: [number, number]): void => {
        if (tally.window !== window) return;
        tally.current = Math.max(tally.current, current + tally.unshared);
        tally.previous = Math.max(tally.previous, previous);
      };
      trades.push(share(viewer, window, unshared, 2 * windowMs).then(adopt));
    }
    await Promise.allSettled(trades);
  }
}

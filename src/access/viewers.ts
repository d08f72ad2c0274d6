import { BoundedMap } from '../base/bounded-map.ts';

const MAX_WATCHERS = 200_000;

interface Watcher {
  readonly name: string;
  seenAtMs: number;
  /** The blocking reload last asked for on each rendition, and how many asked for it. */
  readonly reloads: Map<string, { position: string; count: number }>;
  crowd: number;
  crowdAtMs: number;
}

/**
 * Counts viewers by their playlist reloads, which no cache in an origin absorbs. Several behind one
 * address and browser look alike, but each asks for every blocking reload, so the repeats tell how many.
 */
export class Viewers {
  readonly #goneAfterMs: number;
  readonly #watchers = new BoundedMap<string, Watcher>(MAX_WATCHERS);

  constructor(goneAfterMs: number) {
    this.#goneAfterMs = goneAfterMs;
  }

  note(name: string, viewer: string, rendition: string, position: string | undefined, nowMs: number): void {
    const key = `${name} ${viewer}`;
    const watcher = this.#watchers.get(key) ?? {
      name,
      seenAtMs: 0,
      reloads: new BoundedMap(12),
      crowd: 1,
      crowdAtMs: 0,
    };
    this.#watchers.set(key, watcher);
    watcher.seenAtMs = nowMs;

    const last = watcher.reloads.get(rendition);
    const count = position !== undefined && last?.position === position ? last.count + 1 : 1;
    if (position !== undefined) watcher.reloads.set(rendition, { position, count });
    // The highest recent reading stands, since each new part starts the count from one.
    if (count >= watcher.crowd || nowMs - watcher.crowdAtMs > this.#goneAfterMs / 2)
      [watcher.crowd, watcher.crowdAtMs] = [count, nowMs];
  }

  /** By stream name. */
  count(nowMs: number): Map<string, number> {
    const counts = new Map<string, number>();
    for (const [key, { name, seenAtMs, crowd }] of this.#watchers) {
      if (nowMs - seenAtMs > this.#goneAfterMs) this.#watchers.delete(key);
      else counts.set(name, (counts.get(name) ?? 0) + crowd);
    }
    return counts;
  }
}

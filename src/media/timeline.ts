/** A step back smaller than this is jitter: the frame is nudged forward and the clock is still trusted. */
const JITTER_MS = 100;
/** How far a timestamp may run ahead of both the other track and the wall clock. */
const JUMP_MS = 1000;
const WRAPS = [2 ** 32, 2 ** 31, 2 ** 24];

interface Track {
  /** What is added to the encoder's timestamps. */
  offset: number;
  last: number;
  stepMs: number;
  /** When this track took an offset of its own, if the other has not followed yet. */
  aloneSince?: number | undefined;
}

/**
 * Turns an encoder's clock, which may wrap, jump, repeat or restart, into one that only rises.
 * The first track to meet a break picks a new offset and the other adopts it, which keeps them in sync.
 */
export class Timeline {
  readonly #tracks: { video?: Track; audio?: Track } = {};
  #lastArrivalMs = 0;

  place(kind: 'video' | 'audio', timestamp: number, nowMs: number): number {
    const other = this.#tracks[kind === 'video' ? 'audio' : 'video'];
    const idleMs = nowMs - this.#lastArrivalMs;
    this.#lastArrivalMs = nowMs;

    const track = this.#tracks[kind];
    if (!track) {
      // Some cameras give each track a clock of its own; then only arrival relates them.
      const related = other && Math.abs(timestamp + other.offset - other.last) < 30 * JUMP_MS + idleMs;
      const offset = related ? other.offset : (other?.last ?? 0) - timestamp;
      this.#tracks[kind] = { offset, last: timestamp + offset, stepMs: kind === 'video' ? 33 : 23 };
      return timestamp + offset;
    }

    const head = Math.max(track.last, other?.last ?? -Infinity);
    const latest = head + Math.max(JUMP_MS, 3 * track.stepMs) + idleMs;
    const time = timestamp + track.offset;
    if (time < track.last - JITTER_MS || time > latest) rebase(track, other, timestamp, latest);
    else if (other) rejoin(track, other);

    const step = timestamp + track.offset - track.last;
    if (step > 0) track.stepMs += (Math.min(step, 4 * track.stepMs) - track.stepMs) / 8;
    track.last += Math.max(step, 1);
    return track.last;
  }
}

function rebase(track: Track, other: Track | undefined, timestamp: number, latest: number): void {
  const fits = (offset: number): boolean =>
    timestamp + offset >= track.last - JUMP_MS && timestamp + offset <= latest;

  if (other && other.offset !== track.offset && fits(other.offset)) {
    track.offset = other.offset;
    track.aloneSince = other.aloneSince = undefined;
    return;
  }
  const next = track.last + Math.round(track.stepMs);
  const wrapped = WRAPS.map((wrap) => track.offset + wrap).find(fits);
  track.offset = wrapped ?? Math.max(next, other?.last ?? next) - timestamp;
  track.aloneSince = next;
}

/** A small step that only one track took was the encoder correcting its sync, so it is honoured after all. */
function rejoin(track: Track, other: Track): void {
  if (track.aloneSince === undefined || Math.min(track.last, other.last) < track.aloneSince + JUMP_MS) return;
  track.aloneSince = undefined;
  const shift = track.offset - other.offset;
  if (shift <= 0 || shift >= JUMP_MS) return;
  // In steps that pass for jitter, or the way back would itself count as a jump.
  track.offset -= Math.min(shift, Math.floor(track.stepMs / 2) || 1);
  track.aloneSince = -Infinity;
}

/** A frame early by less than this is jitter: it is nudged forward and the clock is still trusted. */
const JITTER_MS = 100;
/**
 * How far a timestamp may run ahead of both the other track and the wall clock.
 * Less than a broadcast waits for sound, or silence would take the place of frames still on their way.
 */
const JUMP_MS = 800;
const WRAPS = [2 ** 32, 2 ** 31, 2 ** 24];

interface Track {
  /** What is added to the encoder's timestamps. */
  offset: number;
  last: number;
  stepMs: number;
  /** When a frame last had to be nudged forward. */
  nudgedAt?: number;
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
    // What the other track has just passed as jitter must not count as a break for this one.
    const isShared = Math.abs(track.last - (other?.nudgedAt ?? Infinity)) < JITTER_MS;
    const earliest = track.last + Math.min(0, track.stepMs - (isShared ? 2 : 1) * JITTER_MS);
    if (other && meetsSameBreak(track, other, timestamp)) adopt(track, other);
    else if (time < earliest || time > latest) rebase(track, other, timestamp, latest);
    else if (other) rejoin(track, other);

    const step = timestamp + track.offset - track.last;
    if (step > 0) track.stepMs += (Math.min(step, 4 * track.stepMs) - track.stepMs) / 8;
    else track.nudgedAt = track.last;
    track.last += Math.max(step, 1);
    return track.last;
  }
}

/** A step near a threshold can be a break to one track and not to the other, which must follow all the same. */
function meetsSameBreak(track: Track, other: Track, timestamp: number): boolean {
  if (!Number.isFinite(other.aloneSince)) return false;
  const missMs = (offset: number): number => Math.abs(timestamp + offset - track.last - track.stepMs);
  return missMs(other.offset) < Math.min(JITTER_MS, missMs(track.offset));
}

function adopt(track: Track, other: Track): void {
  track.offset = other.offset;
  track.aloneSince = other.aloneSince = undefined;
}

function rebase(track: Track, other: Track | undefined, timestamp: number, latest: number): void {
  const fits = (offset: number): boolean =>
    timestamp + offset >= track.last - JUMP_MS && timestamp + offset <= latest;

  if (other && other.offset !== track.offset && fits(other.offset)) {
    adopt(track, other);
    return;
  }
  const next = track.last + Math.round(track.stepMs);
  const wrapped = WRAPS.map((wrap) => track.offset + wrap).find(fits);
  // A short lag behind the other track is only interleaving; after a long one, this track has been away.
  const resumeAt = other && other.last - next > JUMP_MS ? other.last : next;
  track.offset = wrapped ?? resumeAt - timestamp;
  track.aloneSince = resumeAt;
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

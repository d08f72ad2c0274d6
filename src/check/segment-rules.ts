import type { Contents } from './contents.ts';
import type { Findings } from './findings.ts';
import type { Segment } from './media-playlist.ts';
import { TS_WRAP_SECONDS } from './read-ts.ts';

/** A segment that was fetched. */
export interface Measured extends Pick<Segment, 'sequence' | 'discontinuitySequence' | 'seconds'> {
  readonly bytes: number;
  readonly contents: Contents | undefined;
}

const INEXACT_SECONDS = 0.05;
const JUMP_SECONDS = 1;
/** About two samples of sound. */
const CLICK_SECONDS = 0.000_05;

/** Whether a segment's timestamps carry on from those of the segment before it. */
export function checkContinuity(before: Measured, after: Measured, findings: Findings): void {
  if (!before.contents || !after.contents || before.contents.hasVideo !== after.contents.hasVideo) return;
  if (after.sequence !== before.sequence + 1 || after.discontinuitySequence !== before.discontinuitySequence)
    return;
  const step = after.contents.decodeStart - before.contents.decodeStart;
  const real = step < -TS_WRAP_SECONDS / 2 ? step + TS_WRAP_SECONDS : step;
  const shown = after.contents.presentationStart - before.contents.presentationStart;
  // Some packagers measure a segment by decode times, and others by presentation times.
  const error = Math.min(Math.abs(real - before.seconds), Math.abs(shown - before.seconds));
  const fact = `Segment ${before.sequence} is listed as ${before.seconds} s, but the next starts ${real.toFixed(3)} s after it`;
  if (error > JUMP_SECONDS) findings.add('timestamp-jump', `${fact}, with no discontinuity.`);
  else if (error > INEXACT_SECONDS) findings.add('inexact-duration', `${fact}.`);

  const { aac } = before.contents;
  if (aac && (!aac.isEven || Math.abs(after.contents.decodeStart - aac.end) > CLICK_SECONDS))
    findings.add(
      'audio-timestamps',
      `AAC timestamps in segment ${before.sequence} do not follow the count of samples, which clicks.`,
    );
}

/** In bits a second. As in RFC 8216, the peak is over runs of half to one and a half target durations. */
export function bitrates(
  measured: readonly Measured[],
  targetDuration: number,
): { peak: number; average: number } {
  let [peak, allBytes, allSeconds] = [0, 0, 0];
  for (const [start, first] of measured.entries()) {
    allBytes += first.bytes;
    allSeconds += first.seconds;
    let [bytes, seconds] = [0, 0];
    for (let at = start; at < measured.length && seconds <= 1.5 * targetDuration; at++) {
      bytes += measured[at]?.bytes ?? 0;
      seconds += measured[at]?.seconds ?? 0;
      if (seconds >= targetDuration / 2 && seconds <= 1.5 * targetDuration)
        peak = Math.max(peak, (8 * bytes) / seconds);
    }
  }
  const average = allSeconds > 0 ? (8 * allBytes) / allSeconds : 0;
  return { peak: Math.round(peak || average), average: Math.round(average) };
}

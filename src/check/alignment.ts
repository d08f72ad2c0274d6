import type { Follower } from './follower.ts';
import type { Measured } from './segment-rules.ts';

/** A little over one frame at 24 fps. */
const TOLERANCE_SECONDS = 0.05;

const isNear = (a: number, b: number): boolean => Math.abs(a - b) <= TOLERANCE_SECONDS;

/** Renditions with different B-frames agree in only one of the two clocks. */
const startTogether = ({ contents: a }: Measured, { contents: b }: Measured): boolean =>
  Boolean(
    a && b && (isNear(a.decodeStart, b.decodeStart) || isNear(a.presentationStart, b.presentationStart)),
  );

/** Compares renditions with each other: a player must be able to switch at any segment. */
export function checkAlignment(followers: readonly Follower[]): void {
  const loaded = followers.filter(({ playlist }) => playlist);
  const [first] = loaded;
  for (const { playlist, findings } of loaded) {
    const [own, other] = [playlist?.targetDuration, first?.playlist?.targetDuration];
    if (own !== other)
      findings.add(
        'misaligned',
        `TARGETDURATION is ${own} here and ${other} in ${first?.findings.playlist}.`,
      );
  }
  const [reference, ...others] = loaded.filter(({ measured }) =>
    measured.some(({ contents }) => contents?.hasVideo),
  );
  if (reference) for (const other of others) compareSegments(other, reference);
}

/** Segments are matched by time, because RFC 8216 lets renditions number them differently. */
function compareSegments({ measured, findings }: Follower, reference: Follower): void {
  const name = reference.findings.playlist;
  const pictured = (all: Measured[]): Measured[] => all.filter(({ contents }) => contents?.hasVideo);
  const [ours, theirs] = [pictured(measured), pictured(reference.measured)];
  const sharesClock = ours.some((segment) => theirs.some((other) => startTogether(segment, other)));
  for (const segment of ours) {
    const { sequence, discontinuitySequence, contents } = segment;
    const twins = theirs.filter((other) => startTogether(segment, other));
    const isInside = (other: Measured): boolean => {
      const offset = (contents?.decodeStart ?? 0) - (other.contents?.decodeStart ?? 0);
      return (
        other.discontinuitySequence === discontinuitySequence &&
        offset > 0 &&
        offset < other.seconds - 2 * TOLERANCE_SECONDS
      );
    };
    const isNamesake = (other: Measured): boolean => !sharesClock && other.sequence === sequence;
    if (twins.length === 0 && theirs.some((other) => isInside(other) || isNamesake(other)))
      findings.add(
        'misaligned',
        `Segment ${sequence} starts at ${contents?.presentationStart.toFixed(3)} s, where none of ${name} does.`,
      );
    else if (
      twins.some((twin) => twin.sequence === sequence && twin.discontinuitySequence !== discontinuitySequence)
    )
      findings.add('misaligned', `Segment ${sequence} has another discontinuity number in ${name}.`);
  }
}

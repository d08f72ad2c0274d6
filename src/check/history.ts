import { identify } from './client.ts';
import type { Findings } from './findings.ts';
import type { MediaPlaylist, Segment } from './media-playlist.ts';
import { checkWindow } from './playlist-rules.ts';

const REMEMBERED_URLS = 100_000;

const constantsOf = ({ targetDuration, partTarget, control }: MediaPlaylist) => ({
  TARGETDURATION: targetDuration,
  'PART-TARGET': partTarget,
  'PART-HOLD-BACK': control.partHoldBack,
});

/** Queries are left out, since some CDNs sign each copy of a playlist anew. */
export function isSameSegment(earlier: Segment, later: Segment): boolean {
  const keepsParts = earlier.parts.every(({ url, seconds }, index) => {
    const part = later.parts[index];
    return (
      !part ||
      later.parts.length < earlier.parts.length ||
      (part.url.pathname === url.pathname && part.seconds === seconds)
    );
  });
  if (!earlier.media) return keepsParts;
  return (
    earlier.media.url.pathname === later.media?.url.pathname &&
    earlier.media.range?.offset === later.media.range?.offset &&
    Object.is(earlier.seconds, later.seconds)
  );
}

/** The rules about how a live playlist may change from one reload to the next. */
export class History {
  readonly #findings: Findings;
  readonly #sequenceByUrl = new Map<string, number>();
  #previous: MediaPlaylist | undefined;

  constructor(findings: Findings) {
    this.#findings = findings;
  }

  add(playlist: MediaPlaylist): void {
    if (this.#previous) this.#compare(this.#previous, playlist);
    if (!playlist.ended) this.#checkUrls(playlist);
    this.#previous = playlist;
  }

  #compare(before: MediaPlaylist, after: MediaPlaylist): void {
    const findings = this.#findings;
    const now: Record<string, number | undefined> = constantsOf(after);
    for (const [name, was] of Object.entries(constantsOf(before))) {
      const leftWithParts = after.ended && now[name] === undefined;
      if (now[name] !== was && !leftWithParts)
        findings.add(
          'constant-changed',
          `${name} went from ${was ?? 'nothing'} to ${now[name] ?? 'nothing'}.`,
        );
    }

    const newest = ({ segments, sequence }: MediaPlaylist): number =>
      segments.findLast(({ media }) => media)?.sequence ?? sequence - 1;
    if (after.sequence < before.sequence || newest(after) < newest(before)) {
      findings.add(
        'sequence-reset',
        `Segments ${before.sequence} to ${newest(before)} were followed by ${after.sequence} to ${newest(after)}.`,
      );
      return;
    }
    if (after.sequence > before.sequence && !after.ended) checkWindow(after, findings);

    const pairs = before.segments.flatMap((earlier) => {
      const later = after.segments[earlier.sequence - after.sequence];
      return later ? [{ earlier, later }] : [];
    });
    for (const { earlier, later } of pairs) {
      if (!isSameSegment(earlier, later))
        findings.add(
          'segment-changed',
          `Segment ${earlier.sequence} changed its URL or duration after it was listed.`,
        );
    }
    // nginx-rtmp opens with a discontinuity and never counts them. That is only a warning: players cope.
    if (before.discontinuitySequence === undefined && after.discontinuitySequence === undefined) return;
    const renumbered = pairs.find(
      ({ earlier, later }) => earlier.discontinuitySequence !== later.discontinuitySequence,
    );
    if ((after.discontinuitySequence ?? 0) < (before.discontinuitySequence ?? 0))
      findings.add('discontinuity-sequence', 'DISCONTINUITY-SEQUENCE went back.');
    else if (renumbered)
      findings.add(
        'discontinuity-sequence',
        `Segment ${renumbered.later.sequence} changed its discontinuity number.`,
      );
  }

  #checkUrls({ segments }: MediaPlaylist): void {
    if (this.#sequenceByUrl.size > REMEMBERED_URLS) this.#sequenceByUrl.clear();
    for (const { sequence, media, gap, parts } of segments) {
      const resources = [
        ...(media && !gap ? [media] : []),
        ...parts.filter((part) => !part.gap && !part.isRange),
      ];
      for (const id of resources.map(identify)) {
        const first = this.#sequenceByUrl.get(id) ?? sequence;
        if (first !== sequence)
          this.#findings.note('url-reused', `Segment ${sequence} reuses a URL of segment ${first}.`);
        this.#sequenceByUrl.set(id, first);
      }
    }
  }
}

import type { types } from 'hls-parser';
import type { Resource } from './client.ts';

export interface Part {
  readonly url: URL;
  readonly seconds: number;
  readonly independent: boolean;
  readonly gap: boolean;
  readonly isRange: boolean;
}

export interface Segment {
  readonly sequence: number;
  readonly discontinuitySequence: number;
  /** Missing while only its parts are listed. */
  readonly media: Resource | undefined;
  readonly init: Resource | undefined;
  readonly key: { readonly method: string; readonly url: URL; readonly iv: Buffer | undefined } | undefined;
  /** NaN when EXTINF is missing. */
  readonly seconds: number;
  readonly wallClockMs: number | undefined;
  readonly gap: boolean;
  readonly parts: readonly Part[];
}

/** Times are in seconds, as in the text. */
export interface MediaPlaylist {
  readonly kind: 'media';
  readonly url: URL;
  readonly text: string;
  readonly version: number;
  readonly targetDuration: number;
  readonly partTarget: number | undefined;
  readonly control: {
    readonly canBlockReload?: boolean;
    readonly canSkipUntil?: number;
    readonly holdBack?: number;
    readonly partHoldBack?: number;
  };
  readonly sequence: number;
  readonly discontinuitySequence: number | undefined;
  readonly skipped: number;
  readonly independent: boolean;
  readonly ended: boolean;
  readonly segments: readonly Segment[];
  /** Only a hint at a whole resource. */
  readonly hint: URL | undefined;
  readonly reports: readonly URL[];
}

/** What a blocking reload asks for. */
export interface Position {
  readonly sequence: number;
  readonly part?: number | undefined;
}

export function toMediaPlaylist(parsed: types.MediaPlaylist, url: URL): MediaPlaylist {
  const hint = parsed.segments.at(-1)?.parts.find((part) => part.hint);
  const segments = segmentsOf(parsed, url);
  return {
    kind: 'media',
    url,
    text: parsed.source ?? '',
    version: parsed.version ?? 1,
    targetDuration: parsed.targetDuration,
    partTarget: parsed.partTargetDuration,
    control: parsed.lowLatencyCompatibility ?? {},
    sequence: parsed.mediaSequenceBase ?? 0,
    discontinuitySequence: /^#EXT-X-DISCONTINUITY-SEQUENCE/m.test(parsed.source ?? '')
      ? (parsed.discontinuitySequenceBase ?? 0)
      : undefined,
    skipped: parsed.skip ?? 0,
    independent: parsed.independentSegments,
    ended: parsed.endlist || parsed.playlistType === 'VOD',
    segments,
    hint: hint && !segments.at(-1)?.parts.some(({ isRange }) => isRange) ? new URL(hint.uri, url) : undefined,
    reports: parsed.renditionReports.map(({ uri }) => new URL(uri, url)),
  };
}

/** hls-parser does not carry keys, maps or discontinuities over to an unfinished segment, so all are carried here. */
function segmentsOf(parsed: types.MediaPlaylist, base: URL): Segment[] {
  const resource = ({
    uri,
    byterange,
  }: Pick<types.MediaInitializationSection, 'uri' | 'byterange'>): Resource => ({
    url: new URL(uri, base),
    range: byterange && { length: byterange.length, offset: Math.max(0, byterange.offset) },
  });
  const segments: Segment[] = [];
  for (const entry of parsed.segments) {
    const previous = segments.at(-1);
    const parts = entry.parts
      .filter(({ hint }) => !hint)
      .map(({ uri, byterange, duration = 0, independent = false, gap = false }) => ({
        url: new URL(uri, base),
        seconds: duration,
        independent,
        gap,
        isRange: byterange !== undefined,
      }));
    if (!entry.uri && parts.length === 0) continue;
    const { key, map, programDateTime } = entry;
    const carriedClockMs = previous?.wallClockMs && previous.wallClockMs + previous.seconds * 1000;
    segments.push({
      sequence: entry.mediaSequenceNumber,
      discontinuitySequence:
        (previous?.discontinuitySequence ?? parsed.discontinuitySequenceBase ?? 0) +
        (entry.discontinuity ? 1 : 0),
      media: entry.uri ? resource(entry) : undefined,
      init: map?.uri && !map.hint ? resource(map) : previous?.init,
      key: key?.uri
        ? { method: key.method, url: new URL(key.uri, base), iv: key.iv && Buffer.from(key.iv) }
        : undefined,
      seconds: entry.uri ? (entry.duration ?? Number.NaN) : totalSeconds(parts),
      wallClockMs: programDateTime?.getTime() ?? carriedClockMs,
      gap: entry.gap ?? false,
      parts,
    });
  }
  return segments;
}

export const totalSeconds = (pieces: readonly { seconds: number }[]): number =>
  pieces.reduce((sum, { seconds }) => sum + seconds, 0);

/** The first thing that the playlist does not list yet. */
export function nextPosition({ segments, sequence, partTarget }: MediaPlaylist): Position {
  const last = segments.at(-1);
  if (last && !last.media) return { sequence: last.sequence, part: last.parts.length };
  return { sequence: last ? last.sequence + 1 : sequence, part: partTarget ? 0 : undefined };
}

/** A part past the end of its segment means the first part of the next. */
export function reaches({ segments }: MediaPlaylist, { sequence, part }: Position): boolean {
  const last = segments.at(-1);
  if (last?.sequence !== sequence) return last !== undefined && last.sequence > sequence;
  if (part === undefined || last.parts.length === 0) return last.media !== undefined;
  return part < last.parts.length;
}

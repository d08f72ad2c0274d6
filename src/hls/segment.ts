import type { PlannedSegment } from './segment-plan.ts';

export interface Part {
  readonly durationMs: number;
  readonly independent: boolean;
  /** Zero for a gap. */
  readonly size: number;
  /** The store takes these away once it has the segment elsewhere, so ask it for them. */
  bytes: Buffer | undefined;
}

/** What must be fetched before a segment can be used: its init segment, or for MPEG-TS its AES key. */
export interface Init {
  readonly file: string;
  readonly bytes: Buffer;
}

/** One rendition's share of a planned segment. Its bytes are those of its parts, end to end. */
export interface Segment extends Omit<PlannedSegment, 'next'> {
  init: Init | undefined;
  parts: Part[];
  durationMs: number;
  size: number;
}

/** Holds the bytes of a broadcast's segments. */
export interface SegmentStore {
  /** Memory for a part. */
  allocate(size: number): Buffer;
  /** The segment is whole. */
  keep(segment: Segment): void;
  /** Nobody will ask for it again. */
  drop(segment: Segment): void;
  read(segment: Segment, parts: readonly Part[]): Promise<Buffer[]>;
}

import type { PlannedSegment } from './segment-plan.ts';

export interface Part {
  readonly durationMs: number;
  readonly independent: boolean;
  /** Absent from a gap. */
  readonly bytes: Buffer | undefined;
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

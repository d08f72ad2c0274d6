import { uint } from '../media/bits.ts';
import type { AudioFormat, VideoFormat } from '../media/packet.ts';

export const TRACK_IDS = { video: 1, audio: 2 } as const;

/** Ticks a second. */
export function timescaleOf(format: VideoFormat | AudioFormat): number {
  return 'sampleRate' in format ? format.sampleRate : 90_000;
}

export function box(type: string, ...content: Buffer[]): Buffer {
  const size = content.reduce((sum, piece) => sum + piece.length, 8);
  return Buffer.concat([uint(4, size), Buffer.from(type, 'latin1'), ...content], size);
}

export function fullBox(type: string, versionAndFlags: number, ...content: Buffer[]): Buffer {
  return box(type, uint(4, versionAndFlags), ...content);
}

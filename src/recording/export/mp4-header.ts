import { type Formats, initSegment } from '../../hls/cmaf-init.ts';
import { box, fullBox, TRACK_IDS } from '../../hls/mp4-box.ts';
import { uint } from '../../media/bits.ts';
import { type Box, bodyAt, boxesIn } from './boxes.ts';

const VERSION_1 = 0x0100_0000;
const VIDEO_TICKS_PER_MS = 90;
const NORMAL_RATE = 0x1_0000;

/**
 * An init segment that also says how long the file is, for players that cannot look ahead.
 * `delayMs` is how long before time zero the pictures start to be decoded.
 */
export function mp4Header(formats: Formats, durationMs: number, delayMs: number): Buffer {
  const rewrite = ({ type, body }: Box): Buffer => {
    const children = (): Buffer[] => boxesIn(body).map(rewrite);
    switch (type) {
      case 'moov':
      case 'mdia':
        return box(type, ...children());
      case 'trak': {
        const isDelayed = delayMs > 0 && bodyAt(body, 'tkhd').readUInt32BE(12) === TRACK_IDS.video;
        return box(
          type,
          ...children().toSpliced(1, 0, ...(isDelayed ? [editList(durationMs, delayMs)] : [])),
        );
      }
      case 'mvex':
        return box(type, fullBox('mehd', 0, uint(4, durationMs)), body);
      case 'mvhd':
        return box(type, body.subarray(0, 16), uint(4, durationMs), body.subarray(20));
      case 'tkhd':
        return box(type, body.subarray(0, 20), uint(4, durationMs), body.subarray(24));
      case 'mdhd': {
        // In 64 bits: at 90 kHz, 32 last only 13 hours.
        const ticks = Math.round((durationMs * body.readUInt32BE(12)) / 1000);
        const duration = uint(4, Math.floor(ticks / 2 ** 32), ticks % 2 ** 32);
        return fullBox(type, VERSION_1, Buffer.alloc(16), body.subarray(12, 16), duration, body.subarray(20));
      }
      default:
        return box(type, body);
    }
  };
  return Buffer.concat(boxesIn(initSegment(formats)).map(rewrite));
}

function editList(durationMs: number, delayMs: number): Buffer {
  const edit = uint(4, durationMs, Math.round(delayMs * VIDEO_TICKS_PER_MS), NORMAL_RATE);
  return box('edts', fullBox('elst', 0, uint(4, 1), edit));
}

import type { Contents } from './contents.ts';

interface Sample {
  readonly duration: number;
  readonly flags: number;
  readonly offset: number;
}

const NON_SYNC_SAMPLE = 0x1_0000;

/** The bodies of the boxes at this path. */
function boxes(bytes: Buffer, type: string, ...deeper: string[]): Buffer[] {
  const found: Buffer[] = [];
  for (let at = 0; at + 8 <= bytes.length; ) {
    const declared = bytes.readUInt32BE(at);
    const size = declared === 1 ? Number(bytes.readBigUInt64BE(at + 8)) : declared || bytes.length - at;
    if (size < 8) break;
    if (bytes.toString('latin1', at + 4, at + 8) === type)
      found.push(bytes.subarray(at + (declared === 1 ? 16 : 8), at + size));
    at += size;
  }
  const [next, ...rest] = deeper;
  return next ? found.flatMap((body) => boxes(body, next, ...rest)) : found;
}

/** The field after the two dates in `tkhd` (the track's id) and in `mdhd` (its timescale). */
const afterDates = (box: Buffer | undefined): number => box?.readUInt32BE(box[0] === 1 ? 20 : 12) ?? 0;

/** Reads, in turn, the 32-bit fields that a box's flags say are present. */
function optionalFields(box: Buffer, start: number): (flag: number) => number | undefined {
  let at = start;
  return (flag) => {
    if (!(box.readUInt32BE(0) & flag)) return undefined;
    at += 4;
    return box.readInt32BE(at - 4);
  };
}

function samplesOf(fragment: Buffer, trex: Buffer | undefined): Sample[] {
  const [header] = boxes(fragment, 'tfhd');
  if (!header) return [];
  const preset = optionalFields(header, header.readUInt32BE(0) & 0x1 ? 16 : 8);
  const [, usualDuration = trex?.readUInt32BE(12) ?? 0, , usualFlags = trex?.readUInt32BE(20) ?? 0] = [
    0x2, 0x8, 0x10, 0x20,
  ].map(preset);
  return boxes(fragment, 'trun').flatMap((run) => {
    const field = optionalFields(run, 8);
    const [, firstFlags] = [0x1, 0x4].map(field);
    return Array.from({ length: Math.min(run.readUInt32BE(4), 2 ** 16) }, (_, index) => {
      const [duration = usualDuration, , flags = usualFlags, offset = 0] = [0x100, 0x200, 0x400, 0x800].map(
        field,
      );
      return { duration, flags: index === 0 ? (firstFlags ?? flags) : flags, offset };
    });
  });
}

/** Throws a RangeError when a box is cut short. */
export function readFmp4(init: Buffer, media: Buffer): Contents | undefined {
  const tracks = boxes(init, 'moov', 'trak');
  const trackOf = (handler: string) =>
    tracks.find((trak) => boxes(trak, 'mdia', 'hdlr')[0]?.toString('latin1', 8, 12) === handler);
  const video = trackOf('vide');
  const track = video ?? trackOf('soun');
  if (!track) return undefined;
  const id = afterDates(boxes(track, 'tkhd')[0]);
  const timescale = afterDates(boxes(track, 'mdia', 'mdhd')[0]);
  const trex = boxes(init, 'moov', 'mvex', 'trex').find((box) => box.readUInt32BE(4) === id);
  const fragments = boxes(media, 'moof', 'traf').filter(
    (traf) => boxes(traf, 'tfhd')[0]?.readUInt32BE(4) === id,
  );
  const samples = fragments.flatMap((fragment) => samplesOf(fragment, trex));
  const [first] = samples;
  const [tfdt] = fragments.flatMap((fragment) => boxes(fragment, 'tfdt'));
  if (!first || !tfdt) return undefined;

  const start = tfdt[0] === 1 ? Number(tfdt.readBigInt64BE(4)) : tfdt.readUInt32BE(4);
  let [end, earliest] = [start, Infinity];
  for (const { duration, offset } of samples) {
    earliest = Math.min(earliest, end + offset);
    end += duration;
  }
  const isEven = samples.slice(0, -1).every(({ duration }) => duration === first.duration);
  return {
    hasVideo: video !== undefined,
    decodeStart: start / timescale,
    presentationStart: earliest / timescale,
    startsWithKeyframe: !video || !(first.flags & NON_SYNC_SAMPLE),
    aac: !video && track.includes('mp4a') ? { end: end / timescale, isEven } : undefined,
  };
}

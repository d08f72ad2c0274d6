import type { Contents } from './contents.ts';

const PACKET_BYTES = 188;
const SYNC_BYTE = 0x47;
const START_CODE = Buffer.of(0, 0, 1);
const CLOCK_HZ = 90_000;
export const TS_WRAP_SECONDS = 2 ** 33 / CLOCK_HZ;

const timeAt = (pes: Buffer, at: number): number =>
  (((pes.readUInt8(at) >> 1) & 7) * 2 ** 30 +
    (pes.readUInt16BE(at + 1) >> 1) * 2 ** 15 +
    (pes.readUInt16BE(at + 3) >> 1)) /
  CLOCK_HZ;

/** Each PES packet or table, as the payloads that carry it. */
function unitsOf(bytes: Buffer): Buffer[][] {
  const units: Buffer[][] = [];
  const openByPid = new Map<number, Buffer[]>();
  for (let at = 0; at + PACKET_BYTES <= bytes.length && bytes[at] === SYNC_BYTE; at += PACKET_BYTES) {
    const header = bytes.readUInt32BE(at);
    const pid = (header >> 8) & 0x1fff;
    if (header & 0x40_0000) {
      const unit: Buffer[] = [];
      units.push(unit);
      openByPid.set(pid, unit);
    }
    const adaptation = header & 0x20 ? 1 + bytes.readUInt8(at + 4) : 0;
    openByPid.get(pid)?.push(bytes.subarray(at + 4 + adaptation, at + PACKET_BYTES));
  }
  return units;
}

/** The access unit delimiter, which TS requires, tells H.264 from HEVC. */
function isKeyframe(pes: Buffer): boolean | undefined {
  const headers: number[] = [];
  for (let at = pes.indexOf(START_CODE, 9 + pes.readUInt8(8)); at >= 0; at = pes.indexOf(START_CODE, at + 3))
    headers.push(pes[at + 3] ?? 0);
  if (headers[0] === 0x09) return headers.some((header) => (header & 0x1f) === 5);
  if (headers[0] === 0x46) return headers.some((header) => header >> 1 >= 16 && header >> 1 <= 21);
  return undefined;
}

/** Throws a RangeError when a header is cut short. */
export function readTs(bytes: Buffer): Contents | undefined {
  const timed = unitsOf(bytes)
    .map((payloads) => Buffer.concat(payloads))
    .filter((unit) => unit.subarray(0, 3).equals(START_CODE) && unit.readUInt8(7) & 0x80);
  const video = timed.filter((pes) => pes.readUInt8(3) >> 4 === 0xe);
  const hasVideo = video.length > 0;
  const packets = hasVideo ? video : timed.filter((pes) => pes.readUInt8(3) >> 5 === 0b110);
  const [first] = packets;
  if (!first) return undefined;
  return {
    hasVideo,
    decodeStart: timeAt(first, first.readUInt8(7) & 0x40 ? 14 : 9),
    presentationStart: packets.reduce((earliest, pes) => Math.min(earliest, timeAt(pes, 9)), Infinity),
    startsWithKeyframe: !hasVideo || isKeyframe(first),
  };
}

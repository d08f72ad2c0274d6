import { adtsHeader } from '../media/aac.ts';
import { uint } from '../media/bits.ts';
import { splitNalUnits } from '../media/nal.ts';
import type { AudioPacket, Packet, VideoPacket } from '../media/packet.ts';
import { NAL_CODECS, withParameterSets } from '../media/video-format.ts';

const PACKET_BYTES = 188;
const Pid = { association: 0, programme: 0x1000, video: 0x100, audio: 0x101 };
const STREAM_TYPES = { h264: 0x1b, hevc: 0x24, aac: 0x0f };
const START_CODE = Buffer.of(0, 0, 0, 1);
const DELIMITERS = { h264: Buffer.of(0x09, 0xf0), hevc: Buffer.of(0x46, 0x01, 0x50) };
/** Timestamps run this far ahead of the programme clock, which gives a decoder time and keeps them positive. */
const LEAD_MS = 1000;
/** Sound is gathered into one PES packet for this long, since a frame alone would be mostly padding. */
const SOUND_GROUP_MS = 150;

export type TsVideoCodec = 'h264' | 'hevc';

/** MPEG-TS for one rendition. It lasts across segments because the continuity counters must. */
export class TsMuxer {
  readonly #counters = new Map<number, number>();
  #out: Buffer[] = [];

  segment(pictures: readonly VideoPacket[], sound: readonly AudioPacket[]): Buffer {
    const codec = pictures[0]?.format.codec as TsVideoCodec | undefined;
    this.#writeTables(codec, sound.length > 0);
    const units = [...pictures.map((picture) => [picture]), ...grouped(sound)] as [Packet, ...Packet[]][];
    for (const unit of units.sort(([a], [b]) => a.dts - b.dts)) {
      const [first] = unit;
      if (first.kind === 'video') this.#write(Pid.video, videoPes(first), first.dts, first.key);
      else this.#write(Pid.audio, audioPes(unit as AudioPacket[]), codec ? undefined : first.dts, !codec);
    }
    const bytes = Buffer.concat(this.#out);
    this.#out = [];
    return bytes;
  }

  #writeTables(codec: TsVideoCodec | undefined, hasSound: boolean): void {
    const stream = (type: number, pid: number): Buffer[] => [uint(1, type), uint(2, 0xe000 | pid, 0xf000)];
    this.#write(Pid.association, table(0, [uint(2, 1, 0xe000 | Pid.programme)]));
    this.#write(
      Pid.programme,
      table(2, [
        uint(2, 0xe000 | (codec ? Pid.video : Pid.audio), 0xf000),
        ...(codec ? stream(STREAM_TYPES[codec], Pid.video) : []),
        ...(hasSound ? stream(STREAM_TYPES.aac, Pid.audio) : []),
      ]),
    );
  }

  #write(pid: number, payload: Buffer, clockMs?: number, isEntryPoint = false): void {
    for (let at = 0; at < payload.length; ) {
      const packet = Buffer.allocUnsafe(PACKET_BYTES).fill(0xff);
      const hasClock = at === 0 && clockMs !== undefined;
      const count = Math.min(payload.length - at, PACKET_BYTES - 4 - (hasClock ? 8 : 0));
      const adaptationBytes = PACKET_BYTES - 4 - count;
      const counter = this.#counters.get(pid) ?? 0;
      this.#counters.set(pid, (counter + 1) % 16);

      packet.set([
        0x47,
        (at === 0 ? 0x40 : 0) | (pid >> 8),
        pid,
        (adaptationBytes > 0 ? 0x30 : 0x10) | counter,
      ]);
      if (adaptationBytes > 0) packet.set([adaptationBytes - 1, 0], 4);
      if (hasClock) {
        packet[5] = isEntryPoint ? 0x50 : 0x10;
        packet.writeUIntBE(ticks(Math.max(0, clockMs)) * 2 ** 15 + 0x7e00, 6, 6);
      }
      at += payload.copy(packet, PACKET_BYTES - count, at, at + count);
      this.#out.push(packet);
    }
  }
}

function grouped(sound: readonly AudioPacket[]): AudioPacket[][] {
  const groups: AudioPacket[][] = [];
  for (const frame of sound) {
    const group = groups.at(-1) ?? [];
    const expectedMs = (group[0]?.dts ?? Number.NaN) + group.length * frame.format.frameMs;
    const joins =
      Math.abs(frame.dts - expectedMs) < 1 && group.length * frame.format.frameMs < SOUND_GROUP_MS;
    if (joins) group.push(frame);
    else groups.push([frame]);
  }
  return groups;
}

function videoPes(picture: VideoPacket): Buffer {
  const codec = picture.format.codec as TsVideoCodec;
  const { unitType, delimiterType } = NAL_CODECS[codec];
  const { data } = picture.key ? withParameterSets(picture) : picture;
  const units = [
    DELIMITERS[codec],
    ...splitNalUnits(data).filter((unit) => unitType(unit) !== delimiterType),
  ];
  return Buffer.concat([
    Buffer.of(0, 0, 1, 0xe0, 0, 0, 0x84, 0xc0, 10),
    timestamp(3, picture.dts + picture.cts),
    timestamp(1, picture.dts),
    ...units.flatMap((unit) => [START_CODE, unit]),
  ]);
}

function audioPes(frames: readonly AudioPacket[]): Buffer {
  const body = Buffer.concat(frames.flatMap(({ format, data }) => [adtsHeader(format, data.length), data]));
  const length = body.length + 8;
  return Buffer.concat([
    Buffer.of(0, 0, 1, 0xc0),
    uint(2, length > 0xffff ? 0 : length),
    Buffer.of(0x84, 0x80, 5),
    timestamp(2, frames[0]?.dts ?? 0),
    body,
  ]);
}

/** 90 kHz, in 33 bits that wrap after 26 hours. */
const ticks = (ms: number): number => Math.round(ms * 90) % 2 ** 33;

function timestamp(prefix: number, ms: number): Buffer {
  const value = ticks(Math.max(0, ms + LEAD_MS));
  const [high, middle, low] = [
    Math.floor(value / 2 ** 30),
    Math.floor(value / 2 ** 15) % 2 ** 15,
    value % 2 ** 15,
  ];
  return Buffer.concat([
    uint(1, (prefix << 4) | (high << 1) | 1),
    uint(2, (middle << 1) | 1, (low << 1) | 1),
  ]);
}

/** A table section, padded to fill its packet. */
function table(id: number, entries: Buffer[]): Buffer {
  const body = Buffer.concat([Buffer.of(0, 1, 0xc1, 0, 0), ...entries]);
  const section = Buffer.concat([uint(1, id), uint(2, 0xb000 | (body.length + 4)), body]);
  const padding = Buffer.alloc(PACKET_BYTES - 9 - section.length, 0xff);
  return Buffer.concat([Buffer.of(0), section, uint(4, crc32Mpeg(section)), padding]);
}

function crc32Mpeg(bytes: Buffer): number {
  let crc = -1;
  for (const byte of bytes) {
    crc ^= byte << 24;
    for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ (crc < 0 ? 0x04c11db7 : 0);
  }
  return crc >>> 0;
}

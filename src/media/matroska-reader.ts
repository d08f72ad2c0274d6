import { parseAacConfig } from './aac.ts';
import { Id, VIDEO_CODEC_IDS } from './matroska.ts';
import { MediaError } from './media-error.ts';
import type { AudioFormat, Packet, VideoCodec, VideoFormat } from './packet.ts';
import { formatOfKeyframe, parseVideoHeader } from './video-format.ts';

const CONTAINERS = [Id.segment, Id.tracks, Id.track, Id.cluster, Id.blockGroup];
const MAX_ELEMENT_BYTES = 64 * 2 ** 20;

/**
 * Reads the reels that ffmpeg makes for us: track 1 is the picture, with no B-frames, track 2 is
 * AAC, times are milliseconds and nothing is laced. It is not a reader for Matroska at large.
 */
export class MatroskaReader {
  #pending: Buffer = Buffer.alloc(0);
  #trackCount = 0;
  #codec: VideoCodec | undefined;
  #video: VideoFormat | undefined;
  #audio: AudioFormat | undefined;
  #clusterMs = 0;

  read(bytes: Buffer): Packet[] {
    let data = Buffer.concat([this.#pending, bytes]);
    const packets: Packet[] = [];
    for (;;) {
      const idEnd = lengthAt(data, 0);
      const start = idEnd + lengthAt(data, idEnd);
      if (start > data.length) break;
      const id = data.toString('hex', 0, idEnd);
      if (id === Id.track) this.#trackCount++;
      const size = CONTAINERS.includes(id) ? 0 : sizeOf(data.subarray(idEnd, start));
      if (start + size > data.length) break;
      const packet = this.#readElement(id, data.subarray(start, start + size));
      if (packet) packets.push(packet);
      data = data.subarray(start + size);
    }
    this.#pending = data;
    return packets;
  }

  #readElement(id: string, body: Buffer): Packet | undefined {
    if (id === Id.timestamp) this.#clusterMs = body.reduce((value, byte) => value * 256 + byte, 0);
    else if (id === Id.codec) {
      this.#codec ??= (Object.keys(VIDEO_CODEC_IDS) as VideoCodec[]).find(
        (codec) => VIDEO_CODEC_IDS[codec] === `${body}`,
      );
    } else if (id === Id.codecPrivate && this.#trackCount === 1 && this.#codec) {
      this.#video = parseVideoHeader(this.#codec, Buffer.from(body)).format;
    } else if (id === Id.codecPrivate && this.#trackCount === 2)
      this.#audio = parseAacConfig(Buffer.from(body));
    else if ((id === Id.simpleBlock || id === Id.block) && body.length > 4) return this.#readBlock(body);
    return undefined;
  }

  #readBlock(block: Buffer): Packet | undefined {
    const [dts, key, data] = [
      this.#clusterMs + block.readInt16BE(1),
      block.readUInt8(3) >= 0x80,
      block.subarray(4),
    ];
    if (block[0] === 0x82) return this.#audio && { kind: 'audio', format: this.#audio, dts, data };
    if (block[0] !== 0x81 || !this.#codec) return undefined;
    if (key) this.#video = formatOfKeyframe(this.#codec, data, this.#video);
    return this.#video && { kind: 'video', format: this.#video, dts, cts: 0, key, data };
  }
}

/** A variable-length number's size shows in its first byte's leading zeros. */
function lengthAt(data: Buffer, at: number): number {
  if (data[at] === 0) throw new MediaError('the reel is damaged');
  return Math.clz32(data[at] ?? 0xff) - 23;
}

function sizeOf(field: Buffer): number {
  const size = field.reduce(
    (value, byte, index) => value * 256 + (index === 0 ? byte & (0xff >> field.length) : byte),
    0,
  );
  if (size > MAX_ELEMENT_BYTES) throw new MediaError('the reel is damaged');
  return size;
}

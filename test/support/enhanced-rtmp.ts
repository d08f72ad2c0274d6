import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import {
  ALL_FORMATS,
  BufferSource,
  EncodedPacket,
  EncodedPacketSink,
  EncodedVideoPacketSource,
  FilePathTarget,
  Input,
  Mp4OutputFormat,
  Output,
} from 'mediabunny';
import { rendered } from './clips.ts';
import { probe } from './probe.ts';
import { scratchDir } from './processes.ts';
import { uint } from './rtmp-bytes.ts';

// ffmpeg 5.1 neither reads nor writes Enhanced FLV, so packets go between it and the wire by way of MP4.

export const PacketType = { header: 0, frames: 1, end: 2, framesX: 3, metadata: 4, multitrack: 6 };
const CODECS = {
  h264: { fourCc: 'avc1', box: 'avcC', args: ['libx264', '-preset', 'superfast', '-sc_threshold', '0'] },
  hevc: {
    fourCc: 'hvc1',
    box: 'hvcC',
    args: ['libx265', '-preset', 'ultrafast', '-x265-params', 'log-level=none:open-gop=0:scenecut=0'],
  },
  av1: { fourCc: 'av01', box: 'av1C', args: ['libaom-av1', '-usage', 'realtime', '-cpu-used', '8'] },
};

export const enhancedBody = (first, fourCc, ...rest) =>
  Buffer.concat([Buffer.of(first), Buffer.from(fourCc), ...rest]);
export const interleave = (...tracks) => tracks.flat().sort((a, b) => a.timestamp - b.timestamp);

async function readTrack(path) {
  const file = await readFile(path);
  const [track] = await new Input({ source: new BufferSource(file), formats: ALL_FORMATS }).getTracks();
  const packets = [];
  for await (const packet of new EncodedPacketSink(track).packets()) packets.push(packet);
  return { file, packets, config: await track.getDecoderConfig() };
}

/** Video tags as OBS sends them: a picture with no composition offset goes as `CodedFramesX`. */
export async function enhancedVideo(codec, { seconds = 4, size = '160x90' } = {}) {
  const { fourCc, box, args } = CODECS[codec];
  const path = await rendered('mp4', [
    ...[
      '-f',
      'lavfi',
      '-i',
      `testsrc2=size=${size}:rate=30`,
      '-t',
      `${seconds}`,
      '-g',
      '60',
      '-c:v',
      ...args,
    ],
  ]);
  const [{ file, packets, config }, { video }] = await Promise.all([readTrack(path), probe(path)]);
  const at = file.lastIndexOf(box);
  const record = file.subarray(at + 4, at - 4 + file.readUInt32BE(at - 4));
  const frames = video.map(({ pts, dts, key }, index) => {
    const hasOffset = codec !== 'av1' && pts !== dts;
    const packetType = hasOffset || codec === 'av1' ? PacketType.frames : PacketType.framesX;
    const offset = hasOffset ? [uint(pts - dts, 3)] : [];
    const body = enhancedBody((key ? 0x90 : 0xa0) | packetType, fourCc, ...offset, packets[index].data);
    return { type: 9, timestamp: dts - video[0].dts, body };
  });
  return {
    path,
    fourCc,
    config,
    tags: [{ type: 9, timestamp: 0, body: enhancedBody(0x90, fourCc, record) }, ...frames],
  };
}

export async function enhancedOpus(seconds = 4) {
  const { packets, config } = await readTrack(
    await rendered('ogg', [
      '-f',
      'lavfi',
      '-i',
      'sine=frequency=440:sample_rate=48000',
      '-t',
      `${seconds}`,
      '-ac',
      '2',
      '-c:a',
      'libopus',
    ]),
  );
  const tag = (first, timestamp, data) => ({ type: 8, timestamp, body: enhancedBody(first, 'Opus', data) });
  return [tag(0x90, 0, config.description), ...packets.map(({ data }, index) => tag(0x91, index * 20, data))];
}

/** Puts the Enhanced RTMP video that a destination got into an MP4, under the header that came with it. */
export async function capturedVideo(tags, codec, config) {
  const path = join(await scratchDir(), 'captured.mp4');
  const output = new Output({ format: new Mp4OutputFormat(), target: new FilePathTarget(path) });
  const source = new EncodedVideoPacketSource(codec);
  output.addVideoTrack(source);
  await output.start();
  let description: Buffer | undefined;
  for (const { timestamp, body } of tags.filter(({ type }) => type === 9)) {
    if (body.toString('latin1', 1, 5) !== CODECS[codec].fourCc) throw new Error(`This is not ${codec}`);
    const packetType = body[0] & 15;
    if (packetType === PacketType.header) description = body.subarray(5);
    if (packetType !== PacketType.frames && packetType !== PacketType.framesX) continue;
    const hasOffset = codec !== 'av1' && packetType === PacketType.frames;
    const pts = timestamp + (hasOffset ? body.readIntBE(5, 3) : 0);
    const kind = (body[0] & 0x70) === 0x10 ? 'key' : 'delta';
    await source.add(new EncodedPacket(body.subarray(hasOffset ? 8 : 5), kind, pts / 1000, 1 / 30), {
      decoderConfig: { ...config, description },
    });
  }
  await output.finalize();
  return path;
}

import { BitReader } from './bits.ts';
import { FOURCC } from './flv.ts';
import { MediaError } from './media-error.ts';
import type { VideoCodec } from './packet.ts';

/** What a tag holds once the classic or Enhanced RTMP wrapping is off. */
export interface Payload<Codec> {
  readonly codec: Codec;
  readonly isHeader: boolean;
  readonly data: Buffer;
}

export interface VideoPayload extends Payload<VideoCodec> {
  readonly key: boolean;
  readonly cts: number;
}

export type AudioPayload = Payload<'aac' | 'flv' | 'opus' | 'flac' | 'ac3' | 'eac3' | 'mp3'>;

const [HEADER, FRAMES, FRAMES_WITHOUT_CTS, MODIFIER] = [0, 1, 3, 7];
const MULTITRACK = { audio: 5, video: 6 };
const [KEYFRAME, COMMAND_FRAME] = [1, 5];
const [ENHANCED_AUDIO, AAC] = [9, 10];

// 12 and 13 were never standard, but hardware encoders sent them before Enhanced RTMP existed.
const CLASSIC_VIDEO: Record<number, VideoCodec> = { 7: 'h264', 12: 'hevc', 13: 'av1' };
const VIDEO_FOURCC = new Map(Object.entries(FOURCC).map(([codec, fourCc]) => [fourCc, codec as VideoCodec]));
const AUDIO_FOURCC = new Map<string, AudioPayload['codec']>([
  ['mp4a', 'aac'],
  ['Opus', 'opus'],
  ['fLaC', 'flac'],
  ['ac-3', 'ac3'],
  ['ec-3', 'eac3'],
  ['.mp3', 'mp3'],
]);

/** Gives nothing for tags that hold neither a header nor a picture of track 0. */
export function readVideoPayload(body: Buffer): VideoPayload | undefined {
  const first = body[0] ?? 0;
  const frameType = (first >> 4) & 7;
  if (body.length < 5 || frameType === COMMAND_FRAME) return undefined;

  const enhanced = first >= 0x80;
  const track = enhanced ? unwrapEnhanced(body, 'video') : unwrapClassic(body);
  if (!track || ![HEADER, FRAMES, FRAMES_WITHOUT_CTS].includes(track.packetType)) return undefined;
  const codec = enhanced ? VIDEO_FOURCC.get(track.fourCc) : CLASSIC_VIDEO[first & 15];
  if (!codec) throw new MediaError('this video codec is not supported: send H.264, HEVC or AV1');

  const hasCts = !enhanced || (track.packetType === FRAMES && codec !== 'av1');
  const data = hasCts ? track.data.subarray(3) : track.data;
  if (data.length === 0) return undefined;
  const cts = hasCts ? track.data.readIntBE(0, 3) : 0;
  return { codec, isHeader: track.packetType === HEADER, key: frameType === KEYFRAME, cts, data };
}

/** Gives nothing for tags that hold neither a header nor sound of track 0. */
export function readAudioPayload(body: Buffer): AudioPayload | undefined {
  if (body.length < 2) return undefined;
  const soundFormat = body.readUInt8(0) >> 4;
  if (soundFormat !== AAC && soundFormat !== ENHANCED_AUDIO) {
    return { codec: 'flv', isHeader: false, data: body.subarray(1) };
  }
  const track = soundFormat === AAC ? unwrapClassic(body) : unwrapEnhanced(body, 'audio');
  if (!track || track.packetType > FRAMES || track.data.length === 0) return undefined;
  const codec = soundFormat === AAC ? 'aac' : AUDIO_FOURCC.get(track.fourCc);
  if (!codec) throw new MediaError('this audio codec is not supported: send AAC');
  return { codec, isHeader: track.packetType === HEADER, data: track.data };
}

interface Track {
  readonly fourCc: string;
  readonly packetType: number;
  readonly data: Buffer;
}

function unwrapClassic(body: Buffer): Track {
  return { fourCc: '', packetType: body.readUInt8(1), data: body.subarray(2) };
}

function unwrapEnhanced(body: Buffer, kind: 'audio' | 'video'): Track | undefined {
  const reader = new BitReader(body, `Enhanced RTMP ${kind} message`);
  const readFourCc = (): string => reader.bytes(4).toString('latin1');
  const readRest = (): Buffer => reader.bytes(reader.bitsLeft / 8);

  let packetType = reader.bits(8) & 15;
  while (packetType === MODIFIER) {
    const size = reader.bits(8) + 1;
    reader.bytes(size === 256 ? reader.bits(16) + 1 : size);
    packetType = reader.bits(8) & 15;
  }
  if (packetType !== MULTITRACK[kind]) return { packetType, fourCc: readFourCc(), data: readRest() };

  const layout = reader.bits(4); // one track, many tracks, or many tracks with a codec each
  packetType = reader.bits(4);
  const sharedFourCc = layout === 2 ? undefined : readFourCc();
  while (reader.bitsLeft > 0) {
    const fourCc = sharedFourCc ?? readFourCc();
    const trackId = reader.bits(8);
    const data = layout === 0 ? readRest() : reader.bytes(reader.bits(24));
    if (trackId === 0) return { packetType, fourCc, data };
  }
  return undefined;
}

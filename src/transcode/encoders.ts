import { availableParallelism } from 'node:os';
import type { Settings } from '../config/schema.ts';

export type Preset = Settings['transcode']['preset'];
export type EncoderName = Exclude<Settings['transcode']['encoder'], 'auto'>;

export interface EncoderTarget {
  readonly preset: Preset;
  readonly pixels: number;
  readonly bitrate: number;
  readonly frameRate: number;
  /** Platforms judge a stream's health by a steady bitrate; viewers are better served by a steady quality. */
  readonly isSteady: boolean;
}

export interface Encoder {
  readonly codec: string;
  /** Options that come before the input. */
  readonly setUp?: readonly string[];
  /** The filters that hand a scaled picture to the encoder. */
  readonly handOver: string;
  /** No frame may be held back or reordered, and the only keyframes are those forced, which must be IDR. */
  options(target: EncoderTarget): string;
}

/** Hardware has no "never", and this is the most that all of it takes. */
const LONGEST_GOP = 32_767;
/** Each thread is a slice, which costs bits, so x264 gets no more than a slow core needs. */
const PIXEL_RATE_PER_THREAD = 8_000_000;
/** Above this, searching inside macroblocks costs much and shows little. */
const SMALL_PICTURE_PIXELS = 640 * 480;

export const ENCODERS: Record<EncoderName, Encoder> = {
  x264: {
    codec: 'libx264',
    handOver: 'format=yuv420p',
    options: (target) =>
      `-preset ${target.preset} -tune zerolatency ${target.isSteady ? `-b:v ${target.bitrate}` : '-crf 21'} ` +
      `-forced-idr 1 -x264-params ${x264Parameters(target).join(':')}`,
  },
  nvenc: {
    codec: 'h264_nvenc',
    handOver: 'format=yuv420p',
    options: ({ bitrate, isSteady }) =>
      `-preset p4 -tune ll -zerolatency 1 -delay 0 -rc ${isSteady ? 'cbr' : 'vbr'} -no-scenecut 1 -forced-idr 1 ${onHardware(bitrate)}`,
  },
  qsv: {
    codec: 'h264_qsv',
    handOver: 'format=nv12',
    options: ({ bitrate }) => `-preset veryfast -async_depth 1 -forced_idr 1 ${onHardware(bitrate)}`,
  },
  vaapi: {
    codec: 'h264_vaapi',
    setUp: ['-init_hw_device', 'vaapi=gpu', '-filter_hw_device', 'gpu'],
    handOver: 'format=nv12,hwupload',
    options: ({ bitrate }) => `-async_depth 1 ${onHardware(bitrate)}`,
  },
  videotoolbox: {
    codec: 'h264_videotoolbox',
    handOver: 'format=nv12',
    options: ({ bitrate }) => `-realtime 1 -allow_sw 0 ${onHardware(bitrate)}`,
  },
};

function x264Parameters({ preset, pixels, frameRate }: EncoderTarget): string[] {
  const threads = Math.min(Math.ceil((pixels * frameRate) / PIXEL_RATE_PER_THREAD), availableParallelism());
  const savings = [
    'weightp=0',
    'psy=0',
    'aq-mode=2',
    ...(pixels > SMALL_PICTURE_PIXELS ? ['partitions=none'] : []),
  ];
  return [
    ...['keyint=infinite', 'scenecut=0', `fps=${Math.round(frameRate * 1000)}/1000`, `threads=${threads}`],
    // Keeps every preset in the High profile, which players were promised in CODECS.
    '8x8dct=1',
    ...(preset === 'superfast' ? savings : []),
  ];
}

function onHardware(bitrate: number): string {
  return `-profile:v high -bf 0 -g ${LONGEST_GOP} -b:v ${bitrate}`;
}

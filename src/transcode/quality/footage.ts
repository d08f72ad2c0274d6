import { resolve } from 'node:path';
import { SetupError } from '../../base/errors.ts';
import { FrameRateMeter } from '../../media/frame-rate.ts';
import type { VideoFormat, VideoPacket } from '../../media/packet.ts';
import { type Ffmpeg, LIVE_FLV_OUTPUT, outputPipe } from '../ffmpeg.ts';
import { readPackets } from '../read-packets.ts';

/** A file's pictures, as an encoder would have sent them. */
export interface Footage {
  readonly packets: readonly VideoPacket[];
  readonly format: VideoFormat;
  readonly frameRate: number;
  readonly seconds: number;
}

const UNTOUCHED = ['-c:v', 'copy'];
const NEARLY_LOSSLESS = [
  ...['-vf', 'crop=trunc(iw/2)*2:trunc(ih/2)*2,format=yuv420p', '-c:v', 'libx264', '-preset', 'superfast'],
  ...['-crf', '12', '-force_key_frames', 'expr:gte(t,n_forced*2)'],
];

/** H.264 is taken as it is, and anything else is made H.264 first. Throws SetupError. */
export async function readFootage(ffmpeg: Ffmpeg, path: string, maxSeconds: number): Promise<Footage> {
  let failure: string | undefined;
  for (const conversion of [UNTOUCHED, NEARLY_LOSSLESS]) {
    const packets: VideoPacket[] = [];
    const run = ffmpeg.run([
      ...['-i', `file:${resolve(path)}`, '-map', '0:v:0', '-t', `${maxSeconds}`],
      ...[...conversion, ...LIVE_FLV_OUTPUT, outputPipe(0)],
    ]);
    readPackets(run, 0, (packet) => {
      if (packet.kind === 'video' && (packet.key || packets.length > 0)) packets.push(packet);
    });
    failure = await run.exited;

    const meter = new FrameRateMeter();
    for (const { dts } of packets) meter.add(dts);
    const [first, last, frameRate] = [packets[0], packets.at(-1), meter.rate];
    if (failure || !first || !last || !frameRate) continue;
    return {
      packets,
      format: first.format,
      frameRate,
      seconds: (last.dts - first.dts) / 1000 + 1 / frameRate,
    };
  }
  throw new SetupError(`No video could be read from ${path}: ${failure ?? 'it has fewer than two pictures'}`);
}

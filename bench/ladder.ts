import { loadSettings } from '../src/config/load.ts';
import type { VideoPacket } from '../src/media/packet.ts';
import { Ffmpeg, LIVE_FLV_OUTPUT, outputPipe } from '../src/transcode/ffmpeg.ts';
import { planLadder, type Rung } from '../src/transcode/ladder.ts';
import { cpuSecondsIn, type Encoded, encodeFootage } from '../src/transcode/quality/encode-footage.ts';
import { type Footage, readFootage } from '../src/transcode/quality/footage.ts';
import { score } from '../src/transcode/quality/score.ts';
import { readPackets } from '../src/transcode/read-packets.ts';
import { footage as cameraFootage } from './footage.ts';
import type { Row } from './report.ts';

const MAX_SECONDS = 60;

interface LadderFigures {
  readonly cpuRatio: number;
  readonly peerCores: number;
  readonly cores: number;
  readonly rungs: { name: string; ssim: number; peerSsim: number }[];
}

export async function ladderCost(): Promise<Row[]> {
  const { cpuRatio, cores, peerCores, rungs } = await measureLadder(cameraFootage());
  return [
    {
      work: 'CPU: the default ladder',
      headwater: `${cores.toFixed(2)} cores`,
      peer: `${peerCores.toFixed(2)} cores`,
      figure: cpuRatio,
      atMost: 0.35,
    },
    ...rungs.map(({ name, ssim, peerSsim }) => ({
      work: `SSIM lost at ${name}`,
      headwater: ssim.toFixed(4),
      peer: peerSsim.toFixed(4),
      figure: peerSsim - ssim,
      atMost: 0.003,
    })),
  ];
}

/** The default ladder on 720p footage, against the usual recipe: an x264 `veryfast` encode for every rendition. */
async function measureLadder(footagePath: string): Promise<LadderFigures> {
  const {
    ladder,
    transcode,
    hls,
    ffmpeg: program,
  } = loadSettings({ file: undefined, env: {}, flags: new Map() });
  const ffmpeg = await Ffmpeg.open(program);
  const footage = await readFootage(ffmpeg, footagePath, MAX_SECONDS);
  const made = planLadder(ladder, footage.format);
  const ours = await encodeFootage(ffmpeg, footage, {
    rungs: made,
    encoder: 'x264',
    preset: transcode.preset,
    segmentMs: hls.segment * 1000,
  });
  const peer = await encodeAsUsual(ffmpeg, footagePath, footage, ladder);

  const ssimOf = async (packets: readonly VideoPacket[] = []): Promise<number> =>
    (await score(ffmpeg, footage, packets, ['ssim'])).ssim ?? Number.NaN;
  const rungs: LadderFigures['rungs'] = [];
  for (const [index, { height }] of ladder.entries()) {
    const packets = ours.outputs[made.findIndex((rung) => rung.height === height)];
    // Our top rendition is the source itself.
    const ssim = packets ? await ssimOf(packets) : 1;
    rungs.push({ name: `${height}p`, ssim, peerSsim: await ssimOf(peer.outputs[index]) });
  }
  return { cpuRatio: ours.cores / peer.cores, peerCores: peer.cores, cores: ours.cores, rungs };
}

/** One ffmpeg, so the peer too decodes only once. */
async function encodeAsUsual(
  ffmpeg: Ffmpeg,
  path: string,
  footage: Footage,
  ladder: readonly Rung[],
): Promise<Encoded> {
  const encodes = ladder.flatMap(({ height, bitrate }, index) => [
    ...['-map', '0:v:0', '-vf', `scale=-2:${height}`, ...ffmpeg.keepFrameTiming, '-enc_time_base', '1:1000'],
    ...`-c:v libx264 -preset veryfast -g ${Math.round(2 * footage.frameRate)} -sc_threshold 0`.split(' '),
    ...`-b:v ${bitrate} -maxrate ${bitrate} -bufsize ${bitrate}`.split(' '),
    ...[...LIVE_FLV_OUTPUT, outputPipe(index)],
  ]);
  let report = '';
  const run = ffmpeg.run(['-t', `${MAX_SECONDS}`, '-i', path, ...encodes], ladder.length, (text) => {
    report += text;
  });
  const firstPts = ([first]: readonly VideoPacket[]): number => (first ? first.dts + first.cts : 0);
  const outputs = ladder.map((_, index) => {
    const packets: VideoPacket[] = [];
    readPackets(run, index, (packet) => packet.kind === 'video' && packets.push(packet));
    return packets;
  });
  const failure = await run.exited;
  if (failure) throw new Error(`The peer's encode failed: ${failure}`);
  return {
    cores: cpuSecondsIn(report) / footage.seconds,
    // ffmpeg moves each output's start to suit its B-frames.
    outputs: outputs.map((packets) => {
      const shiftMs = firstPts(footage.packets) - firstPts(packets);
      return packets.map((packet) => ({ ...packet, dts: packet.dts + shiftMs }));
    }),
  };
}

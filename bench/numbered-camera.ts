import { requireProgram } from '../scripts/setup/find-program.ts';
import type { Teardown } from '../src/base/teardown.ts';
import { launch } from './processes.ts';

/** The number is a row of this many black or white blocks, over a row of their opposites as a check. */
export const NUMBER_BITS = 20;
/** The two rows take this share of the picture's height, from the top. */
export const NUMBER_SHARE = 0.25;
const FRAME_RATE = 30;

export interface CameraOptions {
  readonly height: number;
  /** Encode with B-frames, which hold each picture back a little. */
  readonly bFrames: boolean;
}

function drawNumber(number: number): Buffer {
  const row = Array.from({ length: NUMBER_BITS }, (_, bit) => ((number >> bit) & 1) * 255);
  return Buffer.from([...row, ...row.map((shade) => 255 - shade)]);
}

/** Publishes a moving picture with sound. Gives a growing list: when each frame went into the encoder. */
export function startNumberedCamera(
  teardown: Teardown,
  url: string,
  { height, bFrames }: CameraOptions,
): readonly number[] {
  const width = Math.round((height * 8) / 9) * 2;
  const graph = [
    `testsrc2=size=${width}x${height}:rate=${FRAME_RATE}[scene]`,
    `[0]scale=${width}:${height * NUMBER_SHARE}:flags=neighbor[number]`,
    '[scene][number]overlay',
  ];
  const args = `-v error -probesize 32 -f rawvideo -pix_fmt gray -s ${NUMBER_BITS}x2 -r ${FRAME_RATE} -i -
    -f lavfi -i sine=sample_rate=48000 -filter_complex ${graph.join(';')}
    -c:v libx264 -preset superfast -tune zerolatency -bf ${bFrames ? 2 : 0} -pix_fmt yuv420p
    -g ${2 * FRAME_RATE} -sc_threshold 0 -b:v ${Math.round(3000 * (height / 720) ** 1.5)}k
    -c:a aac -ac 2 -flush_packets 1 -f flv ${url}`;
  const { stdin } = launch(teardown, requireProgram('ffmpeg'), args.split(/\s+/), 'SIGKILL');

  const takenAtMs: number[] = [];
  const startMs = Date.now();
  const shutter = setInterval(() => {
    for (;;) {
      const dueMs = startMs + (takenAtMs.length * 1000) / FRAME_RATE;
      if (dueMs > Date.now()) return;
      stdin.write(drawNumber(takenAtMs.length));
      takenAtMs.push(dueMs);
    }
  }, 4);
  teardown.add(() => clearInterval(shutter));
  return takenAtMs;
}

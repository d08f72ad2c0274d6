import { requireProgram } from '../scripts/setup/find-program.ts';
import type { Teardown } from '../src/base/teardown.ts';
import { launch } from './processes.ts';

/** The number is a row of this many black or white blocks, over a row of their opposites as a check. */
export const NUMBER_BITS = 20;
/** The two rows take this share of the picture's height, from the top. */
export const NUMBER_SHARE = 0.25;
const [WIDTH, HEIGHT, FRAME_RATE] = [1280, 720, 30];

function drawNumber(number: number): Buffer {
  const row = Array.from({ length: NUMBER_BITS }, (_, bit) => ((number >> bit) & 1) * 255);
  return Buffer.from([...row, ...row.map((shade) => 255 - shade)]);
}

/** Publishes a moving picture with sound. Gives a growing list: when each frame went into the encoder. */
export function startNumberedCamera(teardown: Teardown, url: string): readonly number[] {
  const graph = [
    `testsrc2=size=${WIDTH}x${HEIGHT}:rate=${FRAME_RATE}[scene]`,
    `[0]scale=${WIDTH}:${HEIGHT * NUMBER_SHARE}:flags=neighbor[number]`,
    '[scene][number]overlay',
  ];
  const args = `-v error -probesize 32 -f rawvideo -pix_fmt gray -s ${NUMBER_BITS}x2 -r ${FRAME_RATE} -i -
    -f lavfi -i sine=sample_rate=48000 -filter_complex ${graph.join(';')}
    -c:v libx264 -preset superfast -tune zerolatency -pix_fmt yuv420p
    -g ${2 * FRAME_RATE} -sc_threshold 0 -b:v 3000k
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

import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { SetupError } from '../../base/errors.ts';
import { matroskaFrame, matroskaVideoHeader, TICKS_PER_MS } from '../../media/matroska.ts';
import type { VideoPacket } from '../../media/packet.ts';
import { type Ffmpeg, outputPipe } from '../ffmpeg.ts';
import type { Footage } from './footage.ts';

/** Keeps times positive, whatever the composition offsets. */
const LEAD_IN_MS = 10_000;

const METRICS = {
  psnr: { filter: 'psnr', result: /PSNR .*average:([\d.]+|inf)/ },
  ssim: { filter: 'ssim', result: /SSIM .*All:([\d.]+)/ },
  vmaf: { filter: 'libvmaf', result: /VMAF score[:=] ?([\d.]+)/ },
};
export type Metric = keyof typeof METRICS;

/**
 * Compares a rendition with its source at the source's size, as a viewer would see the two. Pictures are
 * paired by timestamp and not by count, since an offset of one frame reads as a far worse encode.
 */
export async function score(
  ffmpeg: Ffmpeg,
  footage: Footage,
  rendition: readonly VideoPacket[],
  metrics: readonly Metric[],
  onProgress: (share: number) => void = () => {},
): Promise<Partial<Record<Metric, number>>> {
  const { width, height } = footage.format;
  const copies = metrics.map((_, index) => `[source${index}]`).join('');
  // Each metric passes its first input on to the next.
  const graph = [
    `[1:v]format=yuv420p,setsar=1,split=${metrics.length}${copies}`,
    `[0:v]scale=${width}:${height}:flags=bicubic,format=yuv420p,setsar=1[made0]`,
    ...metrics.map(
      (name, index) => `[made${index}][source${index}]${METRICS[name].filter}[made${index + 1}]`,
    ),
  ];
  const dir = await mkdtemp(join(tmpdir(), 'headwater-quality-'));
  try {
    const [made, source] = [join(dir, 'made.mkv'), join(dir, 'source.mkv')];
    await writeFile(made, asMatroska(rendition, footage.frameRate));
    await writeFile(source, asMatroska(footage.packets, footage.frameRate));
    let report = '';
    const run = ffmpeg.run(
      [
        ...['-progress', outputPipe(0), '-copyts', '-i', made, '-i', source],
        ...['-filter_complex', graph.join(';')],
        ...['-map', `[made${metrics.length}]`, ...ffmpeg.keepFrameTiming, '-f', 'null', '-'],
      ],
      1,
      (text) => {
        report += text;
      },
    );
    run.outputs[0]?.on('data', (text: Buffer) => {
      const frames = /^frame=(\d+)/m.exec(`${text}`)?.[1];
      if (frames) onProgress(Number(frames) / rendition.length);
    });
    const failure = await run.exited;
    if (failure) throw new SetupError(`ffmpeg could not compare the pictures: ${failure}`);
    return Object.fromEntries(
      metrics.map((name) => [
        name,
        Number(METRICS[name].result.exec(report)?.[1]?.replace('inf', 'Infinity')),
      ]),
    );
  } finally {
    await rm(dir, { recursive: true, force: true });
  }
}

function* asMatroska(packets: readonly VideoPacket[], frameRate: number): Generator<Buffer> {
  if (packets[0]) yield matroskaVideoHeader(packets[0].format, frameRate);
  for (const { dts, cts, key, data } of packets)
    yield matroskaFrame((LEAD_IN_MS + dts + cts) * TICKS_PER_MS, key, data);
}

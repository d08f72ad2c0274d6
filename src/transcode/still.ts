import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { type Ffmpeg, outputPipe } from './ffmpeg.ts';

const TIMEOUT_MS = 10_000;
const MAX_HEIGHT = 720;

/** The first picture in `media` as a JPEG, or nothing if there is none. */
export async function firstStill(
  ffmpeg: Ffmpeg,
  container: 'matroska' | 'mp4',
  media: readonly Buffer[],
): Promise<Buffer | undefined> {
  const run = ffmpeg.run([
    ...['-threads', '1', '-f', container, '-i', 'pipe:0', '-map', '0:v:0', '-frames:v', '1'],
    ...['-vf', `scale='oh*dar':'min(ih,${MAX_HEIGHT})',setsar=1`, '-q:v', '5', '-f', 'mjpeg', outputPipe(0)],
  ]);
  for (const bytes of media) run.write(bytes);
  const [jpeg] = await Promise.all([
    buffer(run.outputs[0] as Readable).catch(() => undefined),
    run.finish(TIMEOUT_MS),
  ]);
  return jpeg?.length ? jpeg : undefined;
}

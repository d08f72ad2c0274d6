import { SetupError } from '../../base/errors.ts';
import type { Settings } from '../../config/schema.ts';
import type { EncoderName } from '../encoders.ts';
import type { Ffmpeg } from '../ffmpeg.ts';
import { planLadder, shortSide } from '../ladder.ts';
import { encodeFootage } from './encode-footage.ts';
import type { Footage } from './footage.ts';
import { type Metric, score } from './score.ts';

export interface RungQuality extends Partial<Record<Metric, number>> {
  readonly name: string;
  /** Bits a second. */
  readonly bitrate: number;
  readonly cap: number;
  /** As the only rung, so the decoding is counted in each. */
  readonly cores: number;
}

/** What the configured ladder costs and gives on some footage. Throws SetupError. */
export async function assess(
  ffmpeg: Ffmpeg,
  footage: Footage,
  encoder: EncoderName,
  { ladder, transcode, hls }: Pick<Settings, 'ladder' | 'transcode' | 'hls'>,
  onProgress: (share: number) => void,
): Promise<{ cores: number; rungs: RungQuality[] }> {
  const rungs = planLadder(ladder, footage.format);
  if (rungs.length === 0)
    throw new SetupError(
      `The ladder has no rung under this ${shortSide(footage.format)}p footage, so nothing would be encoded.`,
    );
  const metrics: Metric[] = (await ffmpeg.hasFilter('libvmaf')) ? ['psnr', 'ssim', 'vmaf'] : ['psnr', 'ssim'];
  const encoding = { encoder, preset: transcode.preset, segmentMs: hls.segment * 1000 };
  const passCount = rungs.length === 1 ? 2 : 1 + 2 * rungs.length;
  let passesBegun = 0;
  const nextPass = (): ((share: number) => void) => {
    const done = passesBegun++;
    return (share) => onProgress((done + Math.min(share, 1)) / passCount);
  };

  const whole = await encodeFootage(ffmpeg, footage, { ...encoding, rungs }, nextPass());
  const results: RungQuality[] = [];
  for (const [index, rung] of rungs.entries()) {
    const packets = whole.outputs[index] ?? [];
    const alone =
      rungs.length === 1
        ? whole
        : await encodeFootage(ffmpeg, footage, { ...encoding, rungs: [rung] }, nextPass());
    results.push({
      name: rung.name,
      bitrate: Math.round((8 * packets.reduce((sum, { data }) => sum + data.length, 0)) / footage.seconds),
      cap: rung.bitrate,
      cores: alone.cores,
      ...(await score(ffmpeg, footage, packets, metrics, nextPass())),
    });
  }
  return { cores: whole.cores, rungs: results };
}

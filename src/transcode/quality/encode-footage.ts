import { SetupError } from '../../base/errors.ts';
import type { VideoPacket } from '../../media/packet.ts';
import type { Encoding } from '../encode-arguments.ts';
import { EncodeRun } from '../encode-run.ts';
import type { Ffmpeg } from '../ffmpeg.ts';
import { FrameHistory } from '../frame-history.ts';
import type { Footage } from './footage.ts';

const PATIENCE_MS = 3_600_000;

export interface Encoded {
  /** The pictures of each rung. */
  readonly outputs: readonly (readonly VideoPacket[])[];
  /** CPU time over the footage's length: the cores that it would keep busy live. */
  readonly cores: number;
}

export interface FootageEncoding extends Pick<Encoding, 'rungs' | 'encoder' | 'preset'> {
  readonly segmentMs: number;
}

/** Runs the live ladder's own ffmpeg over footage, as fast as it will go. Throws SetupError. */
export async function encodeFootage(
  ffmpeg: Ffmpeg,
  footage: Footage,
  { segmentMs, ...encoding }: FootageEncoding,
  onProgress: (share: number) => void = () => {},
): Promise<Encoded> {
  const { packets, format, frameRate } = footage;
  const outputs = encoding.rungs.map((): VideoPacket[] => []);
  let report = '';
  const run = new EncodeRun(
    ffmpeg,
    { ...encoding, source: format, frameRate },
    (rung, packet) => {
      const count = outputs[rung]?.push(packet) ?? 0;
      if (rung === 0) onProgress(count / packets.length);
    },
    (text) => {
      report += text;
    },
  );
  const history = new FrameHistory();
  let keyMs = -Infinity;
  for (const packet of packets) {
    const startsSegment = packet.key || packet.dts - keyMs >= segmentMs;
    if (startsSegment) keyMs = packet.dts;
    run.write(packet, history.add(packet, startsSegment).interval);
  }
  const failure = await run.process.finish(PATIENCE_MS);
  if (failure) throw new SetupError(`ffmpeg could not encode the footage: ${failure}`);
  return { outputs, cores: cpuSecondsIn(report) / footage.seconds };
}

export function cpuSecondsIn(report: string): number {
  const [, user, system] = /bench: utime=([\d.]+)s stime=([\d.]+)s/.exec(report) ?? [];
  return Number(user) + Number(system);
}

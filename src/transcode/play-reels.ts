import { createReadStream } from 'node:fs';
import { rm } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { silentAacFrame } from '../media/aac.ts';
import { MatroskaReader } from '../media/matroska-reader.ts';
import { MediaError } from '../media/media-error.ts';
import { type AudioFormat, type Packet, retimed } from '../media/packet.ts';

const IDLE_MS = 100;

export interface Reel {
  readonly frameMs: number;
  packets(signal: AbortSignal): AsyncIterable<Packet> | Iterable<Packet>;
  /** Asked before each packet; false moves on to the next reel. */
  isWanted?(): boolean;
  onError?(error: unknown): void;
}

/** A converted file. Sound is kept behind the picture, so that a reel ends with its last frame. */
export function reelOnDisk(path: string, frameRate: number): Reel {
  return {
    frameMs: 1000 / frameRate,
    async *packets(signal) {
      const reader = new MatroskaReader();
      const sound: Packet[] = [];
      let hasPicture = false;
      try {
        for await (const bytes of createReadStream(path, { signal })) {
          for (const packet of reader.read(bytes)) {
            if (packet.kind === 'audio') {
              sound.push(packet);
              continue;
            }
            yield packet;
            hasPicture = true;
            const due = sound.findIndex(({ dts }) => dts > packet.dts + 1000 / frameRate);
            yield* sound.splice(0, due < 0 ? sound.length : due).filter(({ dts }) => dts > packet.dts - 500);
          }
        }
        if (!hasPicture) throw new MediaError('it has no picture');
      } catch (error) {
        // The next attempt converts the file afresh.
        if (error instanceof MediaError) await rm(path, { force: true });
        throw error;
      }
    },
  };
}

/** For a broadcast that has no picture to stand in for. */
export function silentReel(format: AudioFormat): Reel {
  const data = silentAacFrame(format);
  return {
    frameMs: format.frameMs,
    packets: () =>
      Array.from({ length: 50 }, (_, index) => ({
        kind: 'audio',
        format,
        dts: index * format.frameMs,
        data,
      })),
  };
}

/** Reels end to end on one timeline, until `signal`. While `next` has nothing, it is asked again. */
export async function* playReels(next: () => Reel | undefined, signal: AbortSignal): AsyncGenerator<Packet> {
  let endMs = 0;
  while (!signal.aborted) {
    const [reel, startMs] = [next(), endMs];
    let offsetMs: number | undefined;
    let clock: Packet['kind'] | undefined;
    try {
      for await (const packet of reel?.packets(signal) ?? []) {
        if (reel?.isWanted?.() === false) break;
        offsetMs ??= startMs - packet.dts;
        clock ??= packet.kind;
        const dts = packet.dts + offsetMs;
        if (packet.kind === clock) endMs = dts + (reel?.frameMs ?? 0);
        yield retimed(packet, packet.kind === 'video' ? Math.round(dts) : dts);
      }
    } catch (error) {
      if (!signal.aborted) reel?.onError?.(error);
    }
    if (endMs === startMs) await sleep(IDLE_MS, undefined, { ref: false });
  }
}

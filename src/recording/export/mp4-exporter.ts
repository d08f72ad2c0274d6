import { once } from 'node:events';
import { Readable } from 'node:stream';
import { RequestError } from '../../base/request-error.ts';
import type { Formats } from '../../hls/cmaf-init.ts';
import { retimed, sameAudioFormat } from '../../media/packet.ts';
import { endOf } from './entries.ts';
import { Mp4Writer } from './mp4-writer.ts';
import { type RangeRequest, resolveRange } from './range.ts';
import { type RecordedFiles, RecordingReader } from './recording-reader.ts';
import { fragmentsWithin, type Piece, selectPieces, storedLeadMs } from './selection.ts';
import { type ConvertSound, SoundMatcher } from './sound-matcher.ts';

/** How many downloads may run ffmpeg at once. */
const MAX_CONVERTING = 4;
/** A discontinuity that moves stored time by less than this is a change of format, not a hole. */
const SHORTEST_HOLE_MS = 1000;

export interface Mp4Request extends RangeRequest {
  readonly name: string;
  readonly id: string;
  readonly onProgress?: ((share: number) => void) | undefined;
}

export interface Mp4 {
  /** Must be read or destroyed. */
  readonly body: Readable;
  readonly durationMs: number;
  /** Whether the recording has ended. */
  readonly isSettled: boolean;
}

/** Streams a recording's source, or a range of it, as one fragmented MP4. */
export class Mp4Exporter {
  readonly #files: RecordedFiles;
  readonly #convertSound: ConvertSound;
  #converting = 0;

  constructor(files: RecordedFiles, convertSound: ConvertSound) {
    this.#files = files;
    this.#convertSound = convertSound;
  }

  /** Throws RequestError for what cannot be made, before there is a byte to send. */
  async open(request: Mp4Request): Promise<Mp4> {
    const reader = await RecordingReader.open(this.#files, request.name, `vod-${request.id}.m3u8`);
    const pieces = await selectPieces(reader, resolveRange(reader.entries, request));
    const startMs = pieces[0]?.offsetMs ?? 0;
    const durationMs = pieces.reduce((sum, piece) => sum + piece.durationMs, 0);
    const report = (offsetMs: number): void => request.onProgress?.((offsetMs - startMs) / durationMs);

    const body = Readable.from(this.#write(reader, pieces, report), { objectMode: false });
    // Whoever reads it later still learns of an error.
    body.on('error', () => {});
    await once(body, 'readable');
    return { body, durationMs, isSettled: reader.isEnded };
  }

  async *#write(
    reader: RecordingReader,
    pieces: readonly Piece[],
    report: (offsetMs: number) => void,
  ): AsyncGenerator<Buffer> {
    const { formats, converts } = await declaredFormats(reader, pieces);
    if (converts && this.#converting >= MAX_CONVERTING) {
      throw new RequestError('unavailable', 'Too many downloads are converting sound: try again shortly.');
    }
    const writer = new Mp4Writer(formats, {
      startMs: pieces[0]?.offsetMs ?? 0,
      endMs: pieces.map(endOf).at(-1) ?? 0,
    });
    const matcher = new SoundMatcher(this.#convertSound, formats.audio);
    if (converts) this.#converting++;
    try {
      let leadMs = -Infinity;
      for (const piece of pieces) {
        if (piece.discontinuous || piece === pieces[0]) {
          const nextLeadMs = await storedLeadMs(reader, piece);
          if (Math.abs(nextLeadMs - leadMs) >= SHORTEST_HOLE_MS) leadMs = nextLeadMs;
        }
        for await (const runs of fragmentsWithin(reader, piece)) {
          const packets = runs.flatMap((run) => run.packets.map((each) => retimed(each, each.dts - leadMs)));
          yield* writer.write(await matcher.write(packets), matcher.isBusy);
        }
        report(endOf(piece));
      }
      yield* writer.write(await matcher.finish(), false);
      yield* writer.end();
    } finally {
      matcher.kill();
      if (converts) this.#converting--;
    }
  }
}

/** Each track's first format. Later pictures bring their own parameters, and later sound is converted. */
async function declaredFormats(
  reader: RecordingReader,
  pieces: readonly Piece[],
): Promise<{ formats: Formats; converts: boolean }> {
  let formats: Formats = {};
  let converts = false;
  for (const piece of pieces) {
    const { video, audio } = await reader.formatsOf(piece);
    if (video && formats.video && video.codec !== formats.video.codec) {
      const at = piece.offsetMs / 1000;
      throw new RequestError(
        'conflict',
        `The picture changes from ${formats.video.codec} to ${video.codec} at ${at} seconds, which one MP4 cannot hold: ask for a range that ends at ${at}, and another that starts there.`,
      );
    }
    if (audio && formats.audio && !sameAudioFormat(audio, formats.audio)) converts = true;
    formats = { video: formats.video ?? video, audio: formats.audio ?? audio };
  }
  return { formats, converts };
}

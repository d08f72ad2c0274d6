import { rm } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { errorCode, errorMessage } from '../base/errors.ts';
import { sizeOf } from './journal.ts';
import { HEADERS, initFile, mediaKey, playlistKey, segmentFile } from './layout.ts';
import type { Progress } from './manifest.ts';
import { playlistHeaders, renderPlaylist } from './playlist.ts';
import { type Segment, TARGET_DURATION_MS, totalOf } from './segment.ts';
import type { SpooledRecording } from './spooled-recording.ts';
import type { Store } from './store.ts';
import { Summary } from './summary.ts';

const RETRY = { firstMs: 250, longestMs: 10_000 };
/** While a backlog clears, the playlist is rewritten once for this many segments. */
const BACKLOG_SEGMENTS = 6;
/** A playlist that costs more than this share of the media it adds is rewritten half as often. */
const PLAYLIST_SHARE = 0.05;

/**
 * Moves one recording from the spool to a store, and never gives up. Media goes before the playlist
 * that names it and the playlist before the manifest, so the store is playable at every instant.
 */
export class Uploader {
  readonly #recording: SpooledRecording;
  readonly #store: Store;
  readonly #log: Logger;
  readonly #summary: Summary;
  #uploaded = 0;
  #listed = 0;
  #uploadedInit: number | undefined;
  #playlistBytes = 0;

  constructor(
    recording: SpooledRecording,
    store: Store,
    log: Logger,
    summary = new Summary(recording, store),
  ) {
    this.#summary = summary;
    this.#recording = recording;
    this.#store = store;
    this.#log = log;
  }

  /** Resolves when the store has the whole recording and the spool has none of it, or on `signal`. */
  async run(signal: AbortSignal): Promise<void> {
    const recording = this.#recording;
    let delayMs = RETRY.firstMs;
    while (!signal.aborted) {
      try {
        const next = recording.segments[this.#uploaded];
        if (next) await this.#upload(next);
        else if (recording.state !== 'recording') return await this.#conclude();
        else if (this.#isPlaylistDue()) await this.#publish('recording');
        else {
          await recording.changed();
          continue;
        }
        if (recording.uploadFailure) this.#log.info('recording uploads have resumed');
        recording.uploadFailure = undefined;
        delayMs = RETRY.firstMs;
      } catch (error) {
        if (signal.aborted) return;
        const reason = errorCode(error) ?? errorMessage(error);
        if (!recording.uploadFailure) this.#log.warn({ reason }, 'recording upload failed; retrying');
        recording.uploadFailure = reason;
        // Jitter, so that fifty streams do not return to a struggling store in step.
        await sleep(delayMs * (0.5 + Math.random() / 2), undefined, { signal }).catch(() => {});
        delayMs = Math.min(2 * delayMs, RETRY.longestMs);
      }
    }
  }

  async #upload(segment: Segment): Promise<void> {
    const file = segmentFile(segment.index);
    const path = this.#recording.pathOf(file);
    // A file that is missing was uploaded before a restart, and its init segment before it.
    if ((await sizeOf(path)) !== undefined) {
      if (this.#uploaded - this.#listed >= BACKLOG_SEGMENTS) await this.#publish('recording');
      if (segment.init !== this.#uploadedInit) await this.#putMedia(initFile(segment.init));
      this.#uploadedInit = segment.init;
      await this.#putMedia(file);
      // The journal vouches only for a sealed segment; a salvaged one stays as its own proof.
      if (segment.sealed) await rm(path);
    }
    this.#uploaded++;
  }

  #putMedia(file: string): Promise<void> {
    return this.#store.putFile(mediaKey(this.#recording, file), this.#recording.pathOf(file), HEADERS.media);
  }

  #isPlaylistDue(): boolean {
    const unlisted = this.#recording.segments.slice(this.#listed, this.#uploaded);
    const isCheap = this.#playlistBytes < totalOf(unlisted, 'bytes') * PLAYLIST_SHARE;
    return isCheap || totalOf(unlisted, 'durationMs') > TARGET_DURATION_MS;
  }

  async #publish(state: Progress['state']): Promise<void> {
    const segments = this.#recording.segments.slice(0, this.#uploaded);
    const playlist = renderPlaylist(this.#recording, segments, state !== 'recording');
    await this.#store.put(playlistKey(this.#recording), playlist, playlistHeaders(playlist));

    const progress = {
      state,
      durationMs: totalOf(segments, 'durationMs'),
      bytes: totalOf(segments, 'bytes'),
    };
    await this.#summary.note(this.#recording, progress);
    this.#listed = segments.length;
    this.#playlistBytes = playlist.length;
  }

  async #conclude(): Promise<void> {
    const { progress, isEmpty } = this.#recording;
    if (!isEmpty) await this.#publish(progress.state);
    await this.#recording.remove();
    this.#recording.uploadFailure = undefined;
    if (!isEmpty) this.#log.info(progress, 'recording stored');
  }
}

import { rm, utimes } from 'node:fs/promises';
import { join } from 'node:path';
import type { Variant } from '../hls/multivariant.ts';
import { JOURNAL_FILE, replayJournal } from './journal.ts';
import type { RecordingRef } from './layout.ts';
import type { Progress } from './manifest.ts';
import { renderPlaylist } from './playlist.ts';
import { type Segment, totalOf } from './segment.ts';
import { measuredVariant, type Tracks } from './variant.ts';

/** What the spool holds of one recording. A writer adds to it; an uploader and viewers follow. */
export class SpooledRecording implements RecordingRef {
  readonly name: string;
  readonly id: string;
  readonly rendition: string | undefined;
  readonly folder: string;
  tracks: Tracks | undefined;
  /** Why the store lacks some of it, for as long as uploads fail. */
  uploadFailure: string | undefined;
  #segments: Segment[] = [];
  #growing: Segment | undefined;
  #state: Progress['state'] = 'recording';
  #playlist: string | undefined;
  #waiters: (() => void)[] = [];

  static async recover(ref: RecordingRef, folder: string): Promise<SpooledRecording> {
    const { segments, complete, tracks } = await replayJournal(folder);
    const recording = new SpooledRecording(ref, folder);
    recording.tracks = tracks;
    recording.end(complete ? 'complete' : 'interrupted', segments);
    return recording;
  }

  constructor({ name, id, rendition }: RecordingRef, folder: string) {
    this.name = name;
    this.id = id;
    this.rendition = rendition;
    this.folder = folder;
  }

  /** The segments that will not change again. */
  get segments(): readonly Segment[] {
    return this.#segments;
  }

  get isEmpty(): boolean {
    return this.#segments.length === 0 && !this.#growing;
  }

  get state(): Progress['state'] {
    return this.#state;
  }

  get progress(): Progress {
    const all = this.#growing ? [...this.#segments, this.#growing] : this.#segments;
    return { state: this.#state, durationMs: totalOf(all, 'durationMs'), bytes: totalOf(all, 'bytes') };
  }

  /** Its line in the multivariant playlist, if the recording has one. */
  get variant(): Variant | undefined {
    const segments = this.#segments.length > 0 || !this.#growing ? this.#segments : [this.#growing];
    return this.rendition && this.tracks ? measuredVariant(this.rendition, this.tracks, segments) : undefined;
  }

  get playlist(): string {
    this.#playlist ??= renderPlaylist(this, this.#segments, this.#state !== 'recording');
    return this.#playlist;
  }

  pathOf(file: string): string {
    return join(this.folder, file);
  }

  /** Notes that the disk now holds this much of a segment. */
  advance(segment: Segment): void {
    this.#growing = segment.sealed ? undefined : segment;
    if (!segment.sealed) return;
    this.#segments.push(segment);
    this.#announce();
  }

  end(state: 'complete' | 'interrupted', segments: readonly Segment[]): void {
    this.#segments = [...segments];
    this.#growing = undefined;
    this.#state = state;
    this.#announce();
  }

  /** Resolves at the next sealed segment, or at the end. */
  changed(): Promise<void> {
    return new Promise((resolve) => this.#waiters.push(resolve));
  }

  /** Shows other processes that it still has an owner. */
  async touch(): Promise<void> {
    const now = new Date();
    // The folder comes with the first packet and goes with the last upload, so it may well be absent.
    await utimes(this.folder, now, now).catch(() => {});
  }

  async remove(): Promise<void> {
    // The journal goes first: a crash must not leave one whose files are half gone.
    await rm(this.pathOf(JOURNAL_FILE), { force: true });
    await rm(this.folder, { recursive: true, force: true });
  }

  #announce(): void {
    this.#playlist = undefined;
    for (const wake of this.#waiters.splice(0)) wake();
  }
}

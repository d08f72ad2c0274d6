import { type FileHandle, mkdir, open, statfs } from 'node:fs/promises';
import { errorMessage } from '../base/errors.ts';
import { writeAtomically } from '../base/files.ts';
import { JOURNAL_FILE, JOURNAL_VERSION, journalLine, replayJournal } from './journal.ts';
import { initFile, segmentFile } from './layout.ts';
import type { Fragment } from './segmenter.ts';
import type { SpooledRecording } from './spooled-recording.ts';

/** A disk this far behind ends the recording, which keeps what it has. */
const MAX_QUEUED_BYTES = 128 * 2 ** 20;

/** Writes one recording's fragments to the spool in order, without ever making their sender wait. */
export class SpoolWriter {
  readonly #recording: SpooledRecording;
  readonly #minFreeBytes: number;
  readonly #onFailure: (reason: string) => void;
  readonly #queue: Fragment[] = [];
  #queuedBytes = 0;
  #draining: Promise<void> | undefined;
  #journal: FileHandle | undefined;
  #segmentFile: FileHandle | undefined;
  #failed = false;

  constructor(recording: SpooledRecording, minFreeBytes: number, onFailure: (reason: string) => void) {
    this.#recording = recording;
    this.#minFreeBytes = minFreeBytes;
    this.#onFailure = onFailure;
  }

  append(fragment: Fragment): void {
    if (this.#failed) return;
    if (this.#queuedBytes > MAX_QUEUED_BYTES) {
      this.#fail('the disk cannot keep up');
      return;
    }
    this.#queue.push(fragment);
    this.#queuedBytes += fragment.data.length;
    this.#draining ??= this.#drain();
  }

  /** Waits for the queue and ends the recording. Never rejects. */
  async close(complete: boolean): Promise<void> {
    await this.#draining;
    const intact = complete && !this.#failed;
    let segments = this.#recording.segments;
    try {
      if (intact) await this.#journal?.appendFile(journalLine({ complete: true }));
      // This keeps the whole fragments of the segment that was being written, just as a restart would.
      else ({ segments } = await replayJournal(this.#recording.folder));
    } catch (error) {
      this.#fail(errorMessage(error));
    }
    await Promise.allSettled([this.#segmentFile?.close(), this.#journal?.close()]);
    this.#recording.end(intact ? 'complete' : 'interrupted', segments);
  }

  async #drain(): Promise<void> {
    try {
      while (this.#queue.length > 0) {
        // All that is queued for one segment goes in one write, so a backlog clears faster than it forms.
        const sealAt = this.#queue.findIndex(({ segment }) => segment.sealed);
        const batch = this.#queue.splice(0, sealAt < 0 ? Infinity : sealAt + 1);
        await this.#write(batch);
        for (const { data } of batch) this.#queuedBytes -= data.length;
      }
    } catch (error) {
      this.#queue.length = 0;
      this.#fail(errorMessage(error));
    }
    this.#draining = undefined;
  }

  async #write(batch: Fragment[]): Promise<void> {
    const segment = batch.at(-1)?.segment;
    if (!segment) return;
    this.#journal ??= await this.#createJournal();
    this.#segmentFile ??= await this.#createSegmentFile(segment.index);

    for (const { init, segment } of batch) {
      if (init) await writeAtomically(this.#recording.pathOf(initFile(segment.init)), init);
    }
    const buffers = batch.map(({ data }) => data).filter(({ length }) => length > 0);
    const { bytesWritten } = await this.#segmentFile.writev(buffers);
    if (bytesWritten < buffers.reduce((sum, { length }) => sum + length, 0))
      throw new Error('the disk is full');

    // The page cache outlives a killed process. Only a power cut needs a sync, and one a segment will do.
    if (segment.sealed) await this.#segmentFile.datasync();
    await this.#journal.appendFile(batch.map(({ segment }) => journalLine(segment)).join(''));
    if (segment.sealed) {
      await Promise.all([this.#journal.datasync(), this.#segmentFile.close()]);
      this.#segmentFile = undefined;
    }
    this.#recording.advance(segment);
  }

  async #createJournal(): Promise<FileHandle> {
    await mkdir(this.#recording.folder, { recursive: true });
    const path = this.#recording.pathOf(JOURNAL_FILE);
    const { tracks } = this.#recording;
    await writeAtomically(
      path,
      journalLine({ version: JOURNAL_VERSION }) + (tracks ? journalLine({ tracks }) : ''),
    );
    return open(path, 'a');
  }

  async #createSegmentFile(index: number): Promise<FileHandle> {
    const { bavail, bsize } = await statfs(this.#recording.folder);
    if (bavail * bsize < this.#minFreeBytes) throw new Error('the disk is nearly full');
    return open(this.#recording.pathOf(segmentFile(index)), 'wx');
  }

  #fail(reason: string): void {
    if (this.#failed) return;
    this.#failed = true;
    this.#onFailure(reason);
  }
}

import { randomBytes } from 'node:crypto';
import { type FileHandle, mkdir, open, unlink } from 'node:fs/promises';
import { join } from 'node:path';
import type { Part, Segment, SegmentStore } from '../hls/segment.ts';
import type { BufferPool } from './buffer-pool.ts';

/** What a viewer has asked for stays in memory this long, so those near the live edge never wait for the disk. */
const WANTED_MS = 8000;

interface Place {
  readonly offset: number;
  readonly end: number;
  isWritten: boolean;
  isDropped?: boolean;
  loading?: Promise<void> | undefined;
}

/**
 * One broadcast's finished segments, in a file that has no name and so goes when we do.
 * If the disk is slow or full, they simply stay in memory.
 */
export class Shelf implements SegmentStore {
  readonly #folder: string;
  readonly #pool: BufferPool;
  readonly #places = new Map<Segment, Place>();
  /** Segments that viewers have been handed, and when. Their memory cannot be reused: a socket may hold it. */
  readonly #wantedAtMs = new Map<Segment, number>();
  readonly #pooled = new WeakSet<Buffer>();
  #file: Promise<FileHandle> | undefined;
  #isClosed = false;

  constructor(folder: string, pool: BufferPool) {
    this.#folder = folder;
    this.#pool = pool;
  }

  allocate(size: number): Buffer {
    const bytes = this.#pool.take(size);
    this.#pooled.add(bytes);
    return bytes;
  }

  keep(segment: Segment): void {
    if (segment.size > 0 && !this.#isClosed) this.#write(segment).catch(() => this.#places.delete(segment));
    for (const [wanted, atMs] of this.#wantedAtMs) {
      if (performance.now() - atMs < WANTED_MS) continue;
      this.#wantedAtMs.delete(wanted);
      if (this.#places.get(wanted)?.isWritten) this.#unload(wanted);
    }
  }

  drop(segment: Segment): void {
    const place = this.#places.get(segment);
    // A place that is still being written must not be given to another yet.
    if (place?.isWritten) this.#places.delete(segment);
    else if (place) place.isDropped = true;
    this.#wantedAtMs.delete(segment);
  }

  async read(segment: Segment, parts: readonly Part[]): Promise<Buffer[]> {
    this.#wantedAtMs.set(segment, performance.now());
    const place = this.#places.get(segment);
    if (place && parts.some(({ size, bytes }) => size > 0 && !bytes)) {
      place.loading ??= this.#load(segment, place).finally(() => (place.loading = undefined));
      await place.loading;
    }
    const pieces = parts.flatMap(({ bytes }) => bytes ?? []);
    for (const bytes of pieces) this.#pooled.delete(bytes);
    return pieces;
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#places.clear();
    await this.#file?.then((file) => file.close()).catch(() => {});
  }

  async #write(segment: Segment): Promise<void> {
    // The first gap that fits: as old segments are dropped, the same pages of the file are used again.
    let offset = 0;
    for (const taken of [...this.#places.values()].sort((a, b) => a.offset - b.offset)) {
      if (taken.offset >= offset + segment.size) break;
      offset = taken.end;
    }
    const place: Place = { offset, end: offset + segment.size, isWritten: false };
    this.#places.set(segment, place);

    this.#file ??= this.#open();
    const { bytesWritten } = await (await this.#file).writev(
      segment.parts.flatMap(({ bytes }) => bytes ?? []),
      offset,
    );
    if (bytesWritten < segment.size) throw new Error('the disk is full');
    place.isWritten = true;
    if (place.isDropped) this.#places.delete(segment);
    if (!this.#wantedAtMs.has(segment)) this.#unload(segment);
  }

  #unload({ parts }: Segment): void {
    for (const part of parts) {
      if (part.bytes && this.#pooled.delete(part.bytes)) this.#pool.give(part.bytes);
      part.bytes = undefined;
    }
  }

  async #load(segment: Segment, place: Place): Promise<void> {
    const whole = Buffer.allocUnsafe(segment.size);
    const { bytesRead = 0 } = (await (await this.#file)?.read(whole, 0, whole.length, place.offset)) ?? {};
    // If it was dropped meanwhile, what was read may be another segment.
    if (bytesRead < whole.length || this.#places.get(segment) !== place) return;
    let at = 0;
    for (const part of segment.parts) {
      if (part.size > 0) part.bytes = whole.subarray(at, at + part.size);
      at += part.size;
    }
  }

  async #open(): Promise<FileHandle> {
    const path = join(this.#folder, randomBytes(8).toString('hex'));
    await mkdir(this.#folder, { recursive: true });
    const file = await open(path, 'wx+', 0o600);
    await unlink(path).catch(() => {});
    return file;
  }
}

import { setMaxListeners } from 'node:events';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { errorMessage } from '../base/errors.ts';
import { isName, NAME_RULE } from '../base/names.ts';
import { listRecordings, type RecordingPage, type RecordingQuery } from './catalog.ts';
import { finishAbandoned } from './finish-abandoned.ts';
import { FolderStore } from './folder-store.ts';
import { isId, newId, parsePublicPath, playlistKey, type RecordingRef } from './layout.ts';
import { openS3Store } from './open-s3-store.ts';
import { type RecordedFile, readMedia, readPlaylist } from './recorded-file.ts';
import { Recorder } from './recorder.ts';
import type { S3Settings } from './s3-settings.ts';
import { Spool } from './spool.ts';
import { SpooledRecording } from './spooled-recording.ts';
import type { Store } from './store.ts';
import { Uploader } from './uploader.ts';

export type { RecordingInfo } from './catalog.ts';
export type { RecordedFile, Recorder, RecordingPage, RecordingQuery, S3Settings };

const TICK_MS = 1000;
const SWEEP_MS = 10_000;

export interface RecordingsOptions {
  readonly dataDir: string;
  /** Null stores recordings under `dataDir`. */
  readonly s3: S3Settings | null;
  readonly log: Logger;
  /** Recording stops when the spool's disk has less free than this. */
  readonly minFreeBytes?: number;
}

/** A recording that this process is writing or uploading. */
interface Job {
  readonly recording: SpooledRecording;
  readonly recorder: Recorder | undefined;
  readonly uploaded: Promise<void>;
}

/** Makes, finds and serves recordings, wherever between the spool and the store they are. */
export class Recordings {
  readonly #spool: Spool;
  readonly #store: Store;
  readonly #log: Logger;
  readonly #minFreeBytes: number;
  readonly #jobs = new Map<string, Job>();
  readonly #unrecoverable = new Set<string>();
  readonly #stopping = new AbortController();
  readonly #timers: NodeJS.Timeout[];
  #lastStartMs = 0;
  #sweeping: Promise<void> | undefined;
  #closed: Promise<void> | undefined;

  static async open(options: RecordingsOptions): Promise<Recordings> {
    const { dataDir, s3, log } = options;
    const spool = await Spool.open(join(dataDir, 'spool'));
    const store = await (s3 ? openS3Store(s3, log) : FolderStore.open(join(dataDir, 'recordings')));
    const recordings = new Recordings(spool, store, options);
    await recordings.#sweep();
    return recordings;
  }

  private constructor(spool: Spool, store: Store, { log, minFreeBytes = 256 * 2 ** 20 }: RecordingsOptions) {
    this.#spool = spool;
    this.#store = store;
    this.#log = log;
    this.#minFreeBytes = minFreeBytes;
    setMaxListeners(0, this.#stopping.signal);
    this.#timers = [setInterval(() => this.#tick(), TICK_MS), setInterval(() => this.#sweep(), SWEEP_MS)];
    for (const timer of this.#timers) timer.unref();
  }

  start(name: string): Recorder {
    if (!isName(name)) throw new RangeError(`A recording's name must be ${NAME_RULE}.`);
    // Ids sort by time even when two recordings start in the same millisecond.
    this.#lastStartMs = Math.max(Date.now(), this.#lastStartMs + 1);
    const ref = { name, id: newId(this.#lastStartMs) };
    const recording = new SpooledRecording(ref, this.#spool.folderOf(ref));
    const recorder = new Recorder(recording, this.#minFreeBytes, this.#logOf(ref));
    this.#upload(recording, recorder);
    return recorder;
  }

  list(query: RecordingQuery = {}): Promise<RecordingPage> {
    const spooled = [...this.#jobs.values()].map(({ recording }) => recording);
    return listRecordings(this.#store, spooled, query);
  }

  /** The newest recording's id. Rejects if only the store could tell, and it does not answer. */
  async latest(name: string): Promise<string | undefined> {
    const live = [...this.#jobs.values()].findLast(
      ({ recording }) => recording.name === name && recording.state === 'recording' && !recording.isEmpty,
    );
    if (live) return live.recording.id;
    const { items, warning } = await this.list({ name, limit: 1 });
    if (warning && items.length === 0) throw new Error(warning);
    return items[0]?.id;
  }

  /** `path` is what follows `/<name>/` in a URL; neither is trusted. Rejects if the store does not answer. */
  async read(name: string, path: string, range?: string): Promise<RecordedFile | undefined> {
    const target = parsePublicPath(path);
    if (!target || !isName(name)) return undefined;
    const ref = { name, id: target.id };
    const holdings = { ref, spooled: this.#jobs.get(playlistKey(ref))?.recording, store: this.#store };
    return target.file ? readMedia(holdings, target.file, range) : readPlaylist(holdings, range);
  }

  /** Ends a recording whose server the caller knows to be dead. False if there was nothing to end. */
  async finishAbandoned(name: string, id: string): Promise<boolean> {
    if (!isName(name) || !isId(id) || this.#jobs.has(playlistKey({ name, id }))) return false;
    return finishAbandoned(this.#store, { name, id });
  }

  /** Finishes every recording and waits for uploads. What misses the deadline stays in the spool. */
  close(deadlineMs = 10_000): Promise<void> {
    this.#closed ??= this.#close(deadlineMs);
    return this.#closed;
  }

  async #close(deadlineMs: number): Promise<void> {
    for (const timer of this.#timers) clearInterval(timer);
    await this.#sweeping;
    const jobs = [...this.#jobs.values()];
    await Promise.all(jobs.map(({ recorder }) => recorder?.finish()));

    const uploads = Promise.all(jobs.map(({ uploaded }) => uploaded));
    let deadline: NodeJS.Timeout | undefined;
    const expired = new Promise((resolve) => {
      deadline = setTimeout(resolve, deadlineMs);
    });
    await Promise.race([uploads, expired]);
    clearTimeout(deadline);
    const count = this.#jobs.size;
    if (count > 0) this.#log.warn({ count }, 'recordings remain in the spool; the next start uploads them');
    this.#stopping.abort();
    this.#store.close();
    await uploads;
  }

  #upload(recording: SpooledRecording, recorder?: Recorder): void {
    const key = playlistKey(recording);
    const uploader = new Uploader(recording, this.#store, this.#logOf(recording));
    const uploaded = uploader.run(this.#stopping.signal).finally(() => this.#jobs.delete(key));
    this.#jobs.set(key, { recording, recorder, uploaded });
  }

  #tick(): void {
    const nowMs = Date.now();
    for (const { recorder } of this.#jobs.values()) recorder?.tick(nowMs);
  }

  /** Marks our part of the spool as in use, and takes on what other processes have left there. */
  #sweep(): Promise<void> {
    for (const { recording } of this.#jobs.values()) void recording.touch();
    this.#sweeping ??= this.#recover()
      .catch((error) => this.#log.warn({ reason: errorMessage(error) }, 'the spool cannot be read'))
      .finally(() => {
        this.#sweeping = undefined;
      });
    return this.#sweeping;
  }

  async #recover(): Promise<void> {
    const isOurs = (key: string): boolean => this.#jobs.has(key) || this.#unrecoverable.has(key);
    for (const ref of await this.#spool.claimAbandoned((ref) => isOurs(playlistKey(ref)))) {
      try {
        this.#upload(await SpooledRecording.recover(ref, this.#spool.folderOf(ref)));
        this.#logOf(ref).info('finishing a recording left in the spool');
      } catch (error) {
        this.#unrecoverable.add(playlistKey(ref));
        this.#logOf(ref).error({ reason: errorMessage(error) }, 'a recording in the spool was left as it is');
      }
    }
  }

  #logOf({ name, id }: RecordingRef): Logger {
    return this.#log.child({ stream: name, recording: id });
  }
}

import { createHash } from 'node:crypto';
import { readdir, rename, stat } from 'node:fs/promises';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { errorCode, ignoreMissing } from '../base/errors.ts';
import { isName } from '../base/names.ts';
import { ensureWritableFolder } from '../base/writable-folder.ts';
import { isId, type RecordingRef } from './layout.ts';

/** An owner touches its folders far more often than this. */
const ABANDONED_AFTER_MS = 60_000;

/**
 * The local folder that holds recordings until a store has them, each in `<name>.<id>.<host>.<pid>`, with
 * `.<rendition>` after it where rungs are recorded too.
 * The owner is in the name so that a second server on the same dataDir leaves a live show alone, and
 * so that taking over is one rename, which only one process can win.
 */
export class Spool {
  readonly #root: string;
  readonly #host = createHash('sha256').update(hostname()).digest('hex').slice(0, 8);

  static async open(root: string): Promise<Spool> {
    await ensureWritableFolder(root);
    return new Spool(root);
  }

  constructor(root: string) {
    this.#root = root;
  }

  folderOf({ name, id, rendition }: RecordingRef): string {
    return join(this.#root, `${name}.${id}.${this.#host}.${process.pid}${rendition ? `.${rendition}` : ''}`);
  }

  /** Takes over the recordings whose process has gone. `isOurs` names those that are in hand already. */
  async claimAbandoned(isOurs: (ref: RecordingRef) => boolean): Promise<RecordingRef[]> {
    const claimed: RecordingRef[] = [];
    for (const folder of await readdir(this.#root)) {
      const [name = '', id = '', host, pid, rendition] = folder.split('.');
      const ref = rendition ? { name, id, rendition } : { name, id };
      if (!isName(name) || !isId(id) || isOurs(ref)) continue;
      const path = join(this.#root, folder);
      try {
        // Our own id is a dead predecessor's: in a container every run gets the same one.
        const died = host === this.#host && (Number(pid) === process.pid || !isRunning(Number(pid)));
        if (!died && Date.now() - (await stat(path)).mtimeMs < ABANDONED_AFTER_MS) continue;
        await rename(path, this.folderOf(ref));
        claimed.push(ref);
      } catch (error) {
        ignoreMissing(error);
      }
    }
    return claimed;
  }
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) === 'EPERM';
  }
}

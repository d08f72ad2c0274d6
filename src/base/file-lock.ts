import { mkdir, rmdir, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorCode, ignoreMissing } from './errors.ts';

/** No holder needs this long, so an older lock was left by a process that died. */
const STALE_MS = 10_000;

/** Runs `action` while no other process runs one for the same file. */
export async function withFileLock<T>(path: string, action: () => Promise<T>): Promise<T> {
  const lock = `${path}.lock`;
  const release = (): Promise<void> => rmdir(lock).catch(() => {});
  await mkdir(dirname(path), { recursive: true });
  for (;;) {
    try {
      await mkdir(lock);
      break;
    } catch (error) {
      if (errorCode(error) !== 'EEXIST') throw error;
    }
    const heldSince = (await stat(lock).catch(() => undefined))?.mtimeMs ?? Infinity;
    if (Date.now() - heldSince > STALE_MS) await rmdir(lock).catch(ignoreMissing);
    else await sleep(5 + Math.random() * 20);
  }
  return action().finally(release);
}

import { randomUUID } from 'node:crypto';
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { errorCode, errorMessage, SetupError } from '../base/errors.ts';

/** Makes the folder and proves it by writing: permission bits say nothing of a read-only mount. */
export async function ensureWritableFolder(path: string): Promise<void> {
  const probe = join(path, `.probe-${randomUUID()}`);
  try {
    await mkdir(path, { recursive: true });
    await writeFile(probe, '');
    await rm(probe);
  } catch (error) {
    const reason = errorCode(error) ?? errorMessage(error);
    throw new SetupError(
      `Recordings cannot be written to ${path} (${reason}): make it writable or set dataDir to another folder.`,
    );
  }
}

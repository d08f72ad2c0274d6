import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { errorCode, SetupError } from '../base/errors.ts';
import { writeAtomically } from '../base/files.ts';

/** Makes the folder and writes to it, since permissions alone do not tell of read-only mounts. */
export async function prepareDataDir(dataDir: string): Promise<void> {
  const probe = join(dataDir, `.probe-${process.pid}`);
  try {
    await writeAtomically(probe, '');
    await rm(probe, { force: true });
  } catch (error) {
    throw new SetupError(
      `dataDir ${dataDir} cannot be written (${errorCode(error)}): fix its permissions or pass --data-dir with another folder.`,
    );
  }
}

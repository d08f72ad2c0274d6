import { createHash } from 'node:crypto';
import { chmod, mkdtemp, readdir, rm } from 'node:fs/promises';
import { hostname, tmpdir } from 'node:os';
import { join } from 'node:path';
import { errorCode, SetupError } from '../base/errors.ts';
import type { Endpoint } from '../base/listen.ts';

/**
 * A new folder for nginx. It is not under dataDir, which is private: when we are root, nginx's workers are not.
 * The caller has found the endpoint free, so an earlier folder for it was left by an origin that was killed.
 */
export async function makeWorkFolder({ host, port }: Endpoint): Promise<string> {
  const tag = createHash('sha256').update(`${hostname()} ${host} ${port}`).digest('hex').slice(0, 12);
  const prefix = `headwater-origin-${tag}-`;
  const entries = await readdir(tmpdir()).catch(() => []);
  for (const entry of entries.filter((each) => each.startsWith(prefix)))
    await removeWorkFolder(join(tmpdir(), entry)).catch(() => {});
  try {
    const folder = await mkdtemp(join(tmpdir(), prefix));
    await chmod(folder, 0o711);
    return folder;
  } catch (error) {
    throw new SetupError(
      `${tmpdir()} cannot be written (${errorCode(error)}): set TMPDIR to a folder for the cache.`,
    );
  }
}

export const removeWorkFolder = (folder: string): Promise<void> =>
  rm(folder, { recursive: true, force: true });

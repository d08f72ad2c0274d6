import { realpath } from 'node:fs/promises';
import { join, resolve, sep } from 'node:path';
import type { Settings } from '../config/schema.ts';

export const mediaFolder = ({ dataDir, files }: Settings): string =>
  resolve(files.folder ?? join(dataDir, 'media'));

/** The real path of a channel's file. Throws if it is missing, or if a link leads out of the folder. */
export async function locateMedia(settings: Settings, file: string): Promise<string> {
  const missing = (): never => {
    throw new Error('it is not in the media folder (files.folder)');
  };
  const folder = await realpath(mediaFolder(settings)).catch(missing);
  const path = await realpath(join(folder, file)).catch(missing);
  return path.startsWith(join(folder, sep)) ? path : missing();
}

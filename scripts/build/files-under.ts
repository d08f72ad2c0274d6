import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

/** Paths from `root` of the file at `path`, or of every file below it; none if it does not exist. */
export function filesUnder(root: string, path = '.'): string[] {
  const stats = statSync(join(root, path), { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats ? [path] : [];
  return readdirSync(join(root, path))
    .sort()
    .flatMap((name) => filesUnder(root, join(path, name)));
}

import { mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { filesUnder } from './files-under.ts';

const STAGING_PREFIX = '.staging-';
const ABANDONED_AFTER_MS = 10 * 60_000;

/**
 * Replaces the contents of dist with what `fill` writes, and returns those paths. Files move in one at a
 * time and only on success, so a running server or a second build never finds one missing or half written.
 */
export async function replaceDist(dist: string, fill: (staging: string) => Promise<void>): Promise<string[]> {
  mkdirSync(dist, { recursive: true });
  const staging = mkdtempSync(join(dist, STAGING_PREFIX));
  try {
    await fill(staging);
    const outputs = filesUnder(staging);
    removeLeftovers(dist, new Set(outputs));
    for (const path of outputs) {
      mkdirSync(dirname(join(dist, path)), { recursive: true });
      renameSync(join(staging, path), join(dist, path));
    }
    return outputs;
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
}

function removeLeftovers(dist: string, outputs: ReadonlySet<string>): void {
  for (const name of readdirSync(dist)) {
    if (name.startsWith(STAGING_PREFIX)) {
      if (isAbandoned(join(dist, name))) rmSync(join(dist, name), { recursive: true, force: true });
      continue;
    }
    for (const path of filesUnder(dist, name)) {
      if (!outputs.has(path)) rmSync(join(dist, path), { force: true });
    }
  }
}

function isAbandoned(staging: string): boolean {
  const stats = statSync(staging, { throwIfNoEntry: false });
  return stats !== undefined && Date.now() - stats.mtimeMs > ABANDONED_AFTER_MS;
}

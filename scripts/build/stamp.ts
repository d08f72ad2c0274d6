import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { filesUnder } from './files-under.ts';

const INPUTS = ['src', 'scripts', 'tsconfig.json', 'package.json', 'package-lock.json'];
const STAMP = 'dist/.stamp.json';

interface Stamp {
  fingerprint: string;
  /** Paths from dist. */
  outputs: string[];
}

/** Goes by content, since a checkout or a copy changes modification times in either direction. */
export function fingerprintInputs(root: string): string {
  const hash = createHash('sha256');
  for (const path of INPUTS.flatMap((input) => filesUnder(root, input))) {
    hash.update(`\0${path}\0`).update(readFileSync(join(root, path)));
  }
  return hash.digest('hex');
}

export function writeStamp(root: string, stamp: Stamp): void {
  writeFileSync(join(root, STAMP), JSON.stringify(stamp));
}

export function isBuildCurrent(root: string): boolean {
  try {
    const { fingerprint, outputs }: Stamp = JSON.parse(readFileSync(join(root, STAMP), 'utf8'));
    return (
      fingerprint === fingerprintInputs(root) && outputs.every((path) => existsSync(join(root, 'dist', path)))
    );
  } catch {
    return false;
  }
}

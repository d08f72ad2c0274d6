import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';

/** The same from src/base and from dist/base. */
const BUNDLES = new URL('../../dist/web/', import.meta.url);

export interface WebAsset {
  /** Holds a hash of the content, so it can be cached for good. */
  readonly file: string;
  readonly contentType: string;
  readonly bytes: Buffer;
}

export function loadWebAsset(bundle: string, extension: 'js' | 'css'): WebAsset {
  const bytes = readFileSync(new URL(`${bundle}.${extension}`, BUNDLES));
  const hash = createHash('sha256').update(bytes).digest('hex').slice(0, 12);
  return {
    file: `${bundle}-${hash}.${extension}`,
    contentType: `text/${extension === 'js' ? 'javascript' : 'css'}; charset=utf-8`,
    bytes,
  };
}

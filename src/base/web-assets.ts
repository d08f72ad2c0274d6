import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';

/** The same from src/base and from dist/base. */
const BUNDLES = new URL('../../dist/web/', import.meta.url);

export interface WebAsset {
  /** Holds a hash of the content, so it can be cached for good. */
  readonly file: string;
  readonly contentType: string;
  readonly bytes: Buffer;
  readonly gzipped: Buffer;
}

/** A page's bundled script and styles. */
export function loadWebAssets(page: string): { script: WebAsset; styles: WebAsset } {
  const load = (extension: string, type: string): WebAsset => {
    const bytes = readFileSync(new URL(`${page}.${extension}`, BUNDLES));
    const hash = createHash('sha256').update(bytes).digest('hex').slice(0, 12);
    return {
      file: `${page}-${hash}.${extension}`,
      contentType: `${type}; charset=utf-8`,
      bytes,
      gzipped: gzipSync(bytes),
    };
  };
  return { script: load('js', 'text/javascript'), styles: load('css', 'text/css') };
}

import { loadWebAssets } from '../base/web-assets.ts';
import { CacheControl, content, notFound, type Reply } from './reply.ts';

const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; media-src 'self' blob:; img-src 'self' data:; worker-src blob:; base-uri 'none'";

/** What a live stream's page can be told up front. */
export interface LiveSnapshot {
  /** By URL relative to the page: `live.m3u8` as ordered for this viewer, its first variant, and its sound. */
  readonly playlists: Readonly<Record<string, string>>;
  /** The recording that is being made, which reaches back to the start. */
  readonly recordingId: string | undefined;
}

/** The page at `/<name>/`, and its bundles. */
export class WatchPage {
  readonly #assets = loadWebAssets('watch');

  /** `name` is a valid name, so it needs no escaping. */
  page(name: string, _live: LiveSnapshot | undefined): Reply {
    const { script, styles } = this.#assets;
    const html = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${name}</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="../_assets/${styles.file}">
<video controls autoplay muted playsinline></video>
<p role="status"></p>
<script src="../_assets/${script.file}"></script>
</html>
`;
    const reply = content(html, 'text/html; charset=utf-8', CacheControl.briefly);
    return { ...reply, headers: { ...reply.headers, 'content-security-policy': POLICY } };
  }

  asset(file: string | undefined, acceptsGzip: boolean): Reply {
    const asset = Object.values(this.#assets).find((candidate) => candidate.file === file);
    if (!asset) return notFound();
    const reply = content(
      [acceptsGzip ? asset.gzipped : asset.bytes],
      asset.contentType,
      CacheControl.forever,
    );
    return {
      ...reply,
      headers: {
        ...reply.headers,
        vary: 'accept-encoding',
        ...(acceptsGzip && { 'content-encoding': 'gzip' }),
      },
    };
  }
}

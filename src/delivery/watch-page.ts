import { loadWebAsset } from '../base/web-assets.ts';
import { CacheControl, content, notFound, type Reply, withHeaders } from './reply.ts';

/** No frame-ancestors: the page is made to be embedded. */
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  // media-chrome's elements each carry a style element in their shadow root.
  "style-src 'self' 'unsafe-inline'",
  "style-src-attr 'none'",
  "connect-src 'self'",
  "media-src 'self' blob:",
  "img-src 'self' data:",
  "base-uri 'none'",
  "form-action 'none'",
].join('; ');

/** What a live stream's page can be told up front. */
export interface LiveSnapshot {
  /** By URL relative to the page: `live.m3u8` as ordered for this viewer, its first variant, and its sound. */
  readonly playlists: Readonly<Record<string, string>>;
  /** The recording that is being made, which reaches back to the start. */
  readonly recordingId: string | undefined;
}

/**
 * The files that a player joining now needs: the init segment, and the parts since the last keyframe.
 * hls.js would ask for them one after another, and only once its script had run.
 */
function openingFiles(url: string, playlist: string): string[] {
  const init = [...playlist.matchAll(/^#EXT-X-MAP:URI="([\w.-]+)"/gm)].slice(-1);
  const parts = [...playlist.matchAll(/^#EXT-X-PART:.*URI="([\w.-]+)"(,INDEPENDENT=YES)?$/gm)];
  // Playing starts a little behind the newest part.
  const from = parts.slice(0, -1).findLastIndex(([, , independent]) => independent);
  const folder = url.slice(0, url.lastIndexOf('/') + 1);
  return [...init, ...(from < 0 ? [] : parts.slice(from))].map(([, file]) => folder + file);
}

/** The page at `/<name>/`, and its bundles. */
export class WatchPage {
  readonly #assets = {
    script: loadWebAsset('watch', 'js'),
    styles: loadWebAsset('watch', 'css'),
    elements: loadWebAsset('player-elements', 'js'),
  };

  /** `name` is a valid name, so it needs no escaping. */
  page(name: string, live: LiveSnapshot | undefined): Reply {
    const { script, styles, elements } = this.#assets;
    const data = JSON.stringify({ name, elementsUrl: `../_assets/${elements.file}`, ...live }).replaceAll(
      '<',
      '\\u003c',
    );
    const preloads = Object.entries(live?.playlists ?? {})
      .flatMap(([url, playlist]) => openingFiles(url, playlist))
      .map((url) => `<link rel="preload" as="fetch" crossorigin href="${url}">\n`);
    const html = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1, viewport-fit=cover">
<meta name="theme-color" content="#070b12">
<meta name="referrer" content="same-origin">
<title>${name}</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="../_assets/${styles.file}">
<img id="poster" alt="" hidden>
<media-controller nomutedpref novolumepref nosubtitleslangpref>
<video slot="media" tabindex="-1" muted playsinline></video>
</media-controller>
<script type="application/json" id="page-data">${data}</script>
<script src="../_assets/${script.file}"></script>
${preloads.join('')}</html>
`;
    const reply = content(html, 'text/html; charset=utf-8', CacheControl.briefly);
    return withHeaders(reply, { 'content-security-policy': POLICY });
  }

  asset(file: string | undefined): Reply {
    const asset = Object.values(this.#assets).find((candidate) => candidate.file === file);
    return asset ? content([asset.bytes], asset.contentType, CacheControl.forever) : notFound();
  }
}

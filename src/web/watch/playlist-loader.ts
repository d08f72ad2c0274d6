import Hls, {
  type LoaderCallbacks,
  type LoaderConfiguration,
  type LoaderContext,
  type PlaylistLoaderConstructor,
} from 'hls.js';
import type { Playlists } from './lookup.ts';

/** After this, a playlist would start the viewer too far behind to be worth its round trip. */
const FRESH_MS = 2000;

const pathOf = (url: string): string => new URL(url, location.href).pathname;

/**
 * A live timeline runs on unbroken where the source changes, so in CMAF the new init segment says it all.
 * Told of a discontinuity, hls.js shifts what follows by the B-frame delay, and stalls in the hole it made.
 */
function withoutDiscontinuities(playlist: string): string {
  return playlist.includes('#EXT-X-MAP:') ? playlist.replace(/^#EXT-X-DISCONTINUITY.*\n/gm, '') : playlist;
}

/** Loads live playlists. The first request for each of those given is answered from memory. */
export function playlistLoader({ texts, receivedAtMs }: Playlists): PlaylistLoaderConstructor {
  const unused = new Map(Object.entries(texts).map(([url, text]) => [pathOf(url), text]));

  return class extends Hls.DefaultConfig.loader {
    override load(
      context: LoaderContext,
      config: LoaderConfiguration,
      callbacks: LoaderCallbacks<LoaderContext>,
    ): void {
      const onSuccess: typeof callbacks.onSuccess = (response, ...rest) =>
        callbacks.onSuccess({ ...response, data: withoutDiscontinuities(`${response.data}`) }, ...rest);
      const data = unused.get(pathOf(context.url));
      unused.delete(pathOf(context.url));
      if (data === undefined || performance.now() - receivedAtMs > FRESH_MS) {
        super.load(context, config, { ...callbacks, onSuccess });
        return;
      }
      this.context = context;
      // hls.js dates the live edge by these.
      this.stats.loading = { start: receivedAtMs, first: receivedAtMs, end: receivedAtMs };
      queueMicrotask(() => {
        if (this.context) onSuccess({ url: context.url, data }, this.stats, context, null);
      });
    }
  } as PlaylistLoaderConstructor;
}

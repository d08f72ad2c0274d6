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

/** Answers the first request for each of these playlists from memory, and all others from the network. */
export function playlistLoader({ texts, receivedAtMs }: Playlists): PlaylistLoaderConstructor {
  const unused = new Map(Object.entries(texts).map(([url, text]) => [pathOf(url), text]));

  return class extends Hls.DefaultConfig.loader {
    override load(
      context: LoaderContext,
      config: LoaderConfiguration,
      callbacks: LoaderCallbacks<LoaderContext>,
    ): void {
      const data = unused.get(pathOf(context.url));
      unused.delete(pathOf(context.url));
      if (data === undefined || performance.now() - receivedAtMs > FRESH_MS) {
        super.load(context, config, callbacks);
        return;
      }
      this.context = context;
      // hls.js dates the live edge by these.
      this.stats.loading = { start: receivedAtMs, first: receivedAtMs, end: receivedAtMs };
      queueMicrotask(() => {
        if (this.context) callbacks.onSuccess({ url: context.url, data }, this.stats, context, null);
      });
    }
  } as PlaylistLoaderConstructor;
}

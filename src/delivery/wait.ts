import type { MediaPlaylist } from '../hls/media-playlist.ts';

/** Resolves to true once `isMet`, or to false when the playlist ends or the time is up. */
export function waitOn(
  playlist: MediaPlaylist,
  isMet: () => boolean,
  timeoutMs: number,
): Promise<boolean> | boolean {
  if (isMet() || playlist.ended) return isMet();
  return new Promise((resolve) => {
    const settle = (): void => {
      stopWatching();
      clearTimeout(timer);
      resolve(isMet());
    };
    const timer = setTimeout(settle, timeoutMs);
    const stopWatching = playlist.watch(() => {
      if (isMet() || playlist.ended) settle();
    });
  });
}

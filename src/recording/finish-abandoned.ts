import { playlistKey, type RecordingRef } from './layout.ts';
import { newManifest, readManifest, writeManifest } from './manifest.ts';
import { playlistDurationMs, playlistHeaders, withEnd } from './playlist.ts';
import type { Store } from './store.ts';

/** Ends a recording from what the store holds. False if there is none, or it has ended. Safe to repeat. */
export async function finishAbandoned(store: Store, ref: RecordingRef): Promise<boolean> {
  const manifest =
    (await readManifest(store, ref)) ?? newManifest(ref, { state: 'recording', durationMs: 0, bytes: 0 });
  if (manifest === 'unreadable' || manifest.state !== 'recording') return false;
  const growing = await store.getText(playlistKey(ref));
  if (growing === undefined) return false;

  const playlist = withEnd(growing);
  await store.putText(playlistKey(ref), playlist, playlistHeaders(playlist));
  await writeManifest(store, {
    ...manifest,
    state: 'interrupted',
    durationMs: playlistDurationMs(playlist),
    updatedAt: new Date().toISOString(),
  });
  return true;
}

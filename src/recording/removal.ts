import { storedRefs } from './catalog.ts';
import { folderKey, manifestKey, playlistKey, type RecordingRef, timeOfId } from './layout.ts';
import { readManifest } from './manifest.ts';
import type { Store } from './store.ts';

/** The playlist goes first, so it never names what is gone; the manifest last, so a failed removal can be repeated. */
export async function removeRecording(store: Store, ref: RecordingRef): Promise<void> {
  await store.delete(playlistKey(ref));
  await store.deleteFolder(folderKey(ref), manifestKey(ref));
}

/** The recordings that ended before `cutoffMs`. One that is live, or that this release cannot read, never is. */
export async function* expiredRecordings(store: Store, cutoffMs: number): AsyncGenerator<RecordingRef> {
  for (const ref of await storedRefs(store, undefined)) {
    if (Date.parse(timeOfId(ref.id)) >= cutoffMs) continue;
    const manifest = await readManifest(store, ref);
    if (typeof manifest !== 'object' || manifest.state === 'recording') continue;
    if (Date.parse(manifest.updatedAt) < cutoffMs) yield ref;
  }
}

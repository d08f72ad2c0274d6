import { type Content, fileContent, textContent } from './content.ts';
import {
  HEADERS,
  initFile,
  mediaKey,
  type ObjectHeaders,
  playlistKey,
  type RecordingRef,
  segmentFile,
} from './layout.ts';
import { playlistHeaders } from './playlist.ts';
import type { SpooledRecording } from './spooled-recording.ts';
import type { Store } from './store.ts';

export type RecordedFile = Content & ObjectHeaders;

/** Where one recording can be read: the spool, while that has any of it, and the store. */
export interface Holdings {
  readonly ref: RecordingRef;
  readonly spooled: SpooledRecording | undefined;
  readonly store: Store;
}

export async function readPlaylist(
  { ref, spooled, store }: Holdings,
  range: string | undefined,
): Promise<RecordedFile | undefined> {
  if (spooled?.isEmpty) return undefined;
  const playlist = spooled?.playlist ?? (await store.getText(playlistKey(ref)));
  if (playlist === undefined) return undefined;
  return { ...(await textContent(playlist, range)), ...playlistHeaders(playlist) };
}

export async function readMedia(
  { ref, spooled, store }: Holdings,
  file: string,
  range: string | undefined,
): Promise<RecordedFile | undefined> {
  // A segment that still grows must never be served: a CDN would keep half of it for a year.
  const isListed = spooled?.segments.some(
    ({ index, init }) => file === segmentFile(index) || file === initFile(init),
  );
  if (spooled && !isListed) return undefined;
  // In this order, because a file leaves the spool only after it has reached the store.
  const local = spooled && (await fileContent(spooled.pathOf(file), range));
  const content = local ?? (await store.get(mediaKey(ref, file), range));
  return content && { ...content, ...HEADERS.media };
}

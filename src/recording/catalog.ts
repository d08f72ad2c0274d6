import { errorCode, errorMessage } from '../base/errors.ts';
import { isName } from '../base/names.ts';
import { idOfFolder, type RecordingRef, timeOfId } from './layout.ts';
import { type Progress, readManifest } from './manifest.ts';
import type { SpooledRecording } from './spooled-recording.ts';
import type { Store } from './store.ts';

const DEFAULT_LIMIT = 50;
const MAX_LIMIT = 1000;
const PARALLEL_REQUESTS = 16;

export interface RecordingInfo extends RecordingRef {
  /** `uploading`: the show is over and plays whole from this server, but not yet from the store. */
  readonly state: 'recording' | 'uploading' | 'ready';
  /** Whether a crash or a full disk ended it before the show did. */
  readonly interrupted: boolean;
  /** Seconds. */
  readonly duration: number;
  /** An ISO time. */
  readonly startedAt: string;
  readonly bytes: number;
}

export interface RecordingQuery {
  readonly name?: string | undefined;
  readonly limit?: number | undefined;
  /** The `next` of the page before. */
  readonly cursor?: string | undefined;
}

export interface RecordingPage {
  readonly items: RecordingInfo[];
  readonly next?: string;
  /** Set when the store did not answer, and so the page shows only what the spool holds. */
  readonly warning?: string;
}

/** One page, newest first. It reads folder names and that page's manifests, and never lists segments. */
export async function listRecordings(
  store: Store,
  spooled: readonly SpooledRecording[],
  query: RecordingQuery,
): Promise<RecordingPage> {
  const { name } = query;
  if (name !== undefined && !isName(name)) return { items: [] };
  const local = onePerRecording(spooled.filter((recording) => recording.name === (name ?? recording.name)));
  const known = new Map(local.map((recording) => [positionOf(recording), describeSpooled(recording)]));
  try {
    const stored = await storedRefs(store, name);
    const refs = [...local, ...stored.filter((ref) => !known.has(positionOf(ref)))];
    return await page(refs, query, async (ref) => known.get(positionOf(ref)) ?? describeStored(store, ref));
  } catch (error) {
    const reason = errorCode(error) ?? errorMessage(error);
    const warning = `The store cannot be read (${reason}), so only recordings still on this disk are listed.`;
    return { ...(await page(local, query, async (ref) => known.get(positionOf(ref)))), warning };
  }
}

export async function describeRecording(
  store: Store,
  spooled: readonly SpooledRecording[],
  ref: RecordingRef,
): Promise<RecordingInfo | undefined> {
  const local = onePerRecording(spooled).find((recording) => positionOf(recording) === positionOf(ref));
  return local ? describeSpooled(local) : describeStored(store, ref);
}

/** The first rendition that is still in the spool stands for its recording. */
function onePerRecording(spooled: readonly SpooledRecording[]): SpooledRecording[] {
  const filled = spooled.filter(({ isEmpty }) => !isEmpty).reverse();
  return [...new Map(filled.map((recording) => [positionOf(recording), recording])).values()];
}

async function page(
  refs: readonly RecordingRef[],
  { limit, cursor }: RecordingQuery,
  describe: (ref: RecordingRef) => Promise<RecordingInfo | undefined>,
): Promise<RecordingPage> {
  const size = Math.min(Math.max(1, Math.floor(limit || DEFAULT_LIMIT)), MAX_LIMIT);
  const remaining = refs
    .filter((ref) => !cursor || positionOf(ref) < cursor)
    .sort((a, b) => (positionOf(a) < positionOf(b) ? 1 : -1));

  const items: RecordingInfo[] = [];
  while (items.length < size && remaining.length > 0) {
    const batch = remaining.splice(0, Math.min(size - items.length, PARALLEL_REQUESTS));
    items.push(...(await Promise.all(batch.map(describe))).filter((item) => item !== undefined));
  }
  const last = items.at(-1);
  return last && remaining.length > 0 ? { items, next: positionOf(last) } : { items };
}

export async function storedRefs(store: Store, only: string | undefined): Promise<RecordingRef[]> {
  const refsOf = async (name: string): Promise<RecordingRef[]> =>
    (await store.folders(`${name}/`)).map(idOfFolder).flatMap((id) => (id ? [{ name, id }] : []));

  const names = only ? [only] : (await store.folders('')).filter(isName);
  const refs: RecordingRef[][] = [];
  while (names.length > 0) refs.push(...(await Promise.all(names.splice(0, PARALLEL_REQUESTS).map(refsOf))));
  return refs.flat();
}

async function describeStored(store: Store, ref: RecordingRef): Promise<RecordingInfo | undefined> {
  const manifest = await readManifest(store, ref);
  return typeof manifest === 'object' ? describe(ref, manifest, 'ready') : undefined;
}

export function describeSpooled(
  recording: SpooledRecording,
  onceEnded: RecordingInfo['state'] = 'uploading',
): RecordingInfo {
  return describe(recording, recording.progress, onceEnded);
}

function describe(
  { name, id }: RecordingRef,
  { state, durationMs, bytes }: Progress,
  onceEnded: RecordingInfo['state'],
): RecordingInfo {
  return {
    id,
    name,
    state: state === 'recording' ? state : onceEnded,
    interrupted: state === 'interrupted',
    duration: durationMs / 1000,
    startedAt: timeOfId(id),
    bytes,
  };
}

const positionOf = ({ name, id }: RecordingRef): string => `${id}.${name}`;

import { stat, truncate } from 'node:fs/promises';
import { join } from 'node:path';
import * as z from 'zod';
import { ignoreMissing } from '../base/errors.ts';
import { readIfPresent } from '../base/files.ts';
import { initFile, segmentFile } from './layout.ts';
import { type Segment, segmentSchema } from './segment.ts';
import { type Tracks, tracksSchema } from './variant.ts';

// A spooled recording's journal is one JSON value a line: its version, its tracks, the state of a segment after
// each append, and a last line if the show ended in good order. A line follows the bytes it describes.

export const JOURNAL_FILE = 'journal.jsonl';
export const JOURNAL_VERSION = 1;

const lineSchema = z.union([
  segmentSchema,
  z.object({ version: z.number() }),
  z.object({ complete: z.literal(true) }),
  z.object({ tracks: tracksSchema }),
]);
type Line = z.infer<typeof lineSchema>;

export function journalLine(line: Line): string {
  return `${JSON.stringify(line)}\n`;
}

/** What a dead process left in `folder`, with any half-written fragment cut off. Safe to repeat. */
export async function replayJournal(
  folder: string,
): Promise<{ segments: Segment[]; complete: boolean; tracks: Tracks | undefined }> {
  const text = (await readIfPresent(join(folder, JOURNAL_FILE)))?.toString() ?? '';
  const histories = new Map<number, Segment[]>();
  let complete = false;
  let tracks: Tracks | undefined;
  for (const line of text.split('\n').map(parseLine)) {
    if (!line) continue;
    if ('index' in line) histories.set(line.index, [...(histories.get(line.index) ?? []), line]);
    else if ('complete' in line) complete = true;
    else if ('tracks' in line) tracks = line.tracks;
    else if (line.version !== JOURNAL_VERSION) throw new Error('another release of Headwater wrote it');
  }

  const segments: Segment[] = [];
  for (const [index, history] of histories) {
    const segment = await salvage(folder, index, history);
    if (segment) segments.push(segment);
  }
  return { segments, complete, tracks };
}

async function salvage(folder: string, index: number, history: Segment[]): Promise<Segment | undefined> {
  const path = join(folder, segmentFile(index));
  const size = await sizeOf(path);
  // Only an upload removes a sealed segment.
  if (size === undefined) return history.find(({ sealed }) => sealed);

  // After a power cut, the journal may be ahead of the file.
  const segment = history.findLast(({ bytes }) => bytes <= size);
  if (!segment || !(await sizeOf(join(folder, initFile(segment.init))))) return undefined;
  if (segment.bytes < size) await truncate(path, segment.bytes);
  return segment;
}

export async function sizeOf(path: string): Promise<number | undefined> {
  return (await stat(path).catch(ignoreMissing))?.size;
}

/** Undefined for a line that a crash tore. */
function parseLine(text: string): Line | undefined {
  try {
    return lineSchema.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}

import type { Client } from './client.ts';
import type { Findings } from './findings.ts';
import { isSameSegment } from './history.ts';
import { type MediaPlaylist, nextPosition, totalSeconds } from './media-playlist.ts';
import type { MediaReader } from './media-reader.ts';
import { holdTimeoutMs, type PlaylistLoader } from './playlist-loader.ts';

export interface Tools {
  readonly client: Client;
  readonly loader: PlaylistLoader;
  readonly reader: MediaReader;
  readonly findings: Findings;
}

/** Makes the requests that following a playlist would not, for each ability that the playlist claims. */
export async function checkServer(playlist: MediaPlaylist, tools: Tools): Promise<void> {
  const { canBlockReload, canSkipUntil } = playlist.control;
  await Promise.all([
    canBlockReload && checkRefusals(playlist, tools),
    canBlockReload && checkPartPastEnd(playlist, tools),
    canBlockReload && checkHint(playlist, tools),
    canSkipUntil && checkDelta(playlist, canSkipUntil, tools),
  ]);
}

async function checkRefusals(playlist: MediaPlaylist, { loader, findings }: Tools): Promise<void> {
  const mistakes = {
    '_HLS_part without _HLS_msn': { part: 0 },
    // Well past the limit of two, since the stream moves on while we ask.
    '_HLS_msn ten segments ahead': { msn: nextPosition(playlist).sequence + 10 },
  };
  for (const [mistake, directives] of Object.entries(mistakes)) {
    const result = await loader.request(directives, holdTimeoutMs(playlist));
    if (!result || ('kind' in result ? result.ended : result.status === 400)) continue;
    findings.add(
      'blocking-status',
      `${mistake} ${'kind' in result ? 'was accepted' : result.problem}; it must get 400.`,
    );
  }
}

async function checkPartPastEnd(playlist: MediaPlaylist, { loader }: Tools): Promise<void> {
  const whole = playlist.segments.findLast(({ media }) => media);
  if (whole?.parts.length)
    await loader.loadAt({ sequence: whole.sequence, part: whole.parts.length }, playlist);
}

async function checkHint(
  playlist: MediaPlaylist,
  { client, loader, reader, findings }: Tools,
): Promise<void> {
  const { hint } = playlist;
  if (!hint) return;
  const early = await client.get({ url: hint }, { timeoutMs: holdTimeoutMs(playlist) });
  const later = await loader.loadAt(nextPosition(playlist), playlist);
  // A server may change its plan, so a hint is judged only if it came true.
  for (const segment of later?.segments ?? []) {
    const part = segment.parts.find(
      ({ url, gap, isRange }) =>
        url.pathname === hint.pathname && url.search === hint.search && !gap && !isRange,
    );
    if (!part) continue;
    const name = `Part ${segment.sequence}.${segment.parts.indexOf(part)}`;
    const bytes = await reader.download(part, name);
    if (!bytes) return;
    if ('problem' in early) findings.add('hint-not-held', `${name}, when hinted, ${early.problem}.`);
    else if (!early.body.equals(bytes))
      findings.add('hint-not-held', `${name}, when hinted, was sent before it was whole.`);
    if (part.independent && !segment.key && (await reader.read(bytes, segment))?.startsWithKeyframe === false)
      findings.add('not-independent', `${name} is marked INDEPENDENT, but starts without a keyframe.`);
  }
}

async function checkDelta(
  whole: MediaPlaylist,
  skipUntil: number,
  { loader, findings }: Tools,
): Promise<void> {
  const delta = await loader.request({ skip: 'YES' });
  if (!delta) return;
  if ('problem' in delta) return findings.add('delta-update', `The delta update ${delta.problem}.`);
  if (delta.skipped === 0) return;
  if (delta.version < 9)
    findings.add('delta-update', `A delta update needs version 9, and this is ${delta.version}.`);
  if (totalSeconds(delta.segments) + delta.targetDuration < skipUntil)
    findings.add('delta-update', 'The delta update skips segments that are newer than CAN-SKIP-UNTIL.');
  const differs = delta.segments.some((later) => {
    const earlier = whole.segments[later.sequence - whole.sequence];
    return earlier && !isSameSegment(earlier, later);
  });
  if (differs)
    findings.add(
      'delta-update',
      'The delta update numbers its segments differently from the whole playlist.',
    );
}

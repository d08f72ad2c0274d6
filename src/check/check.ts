import { setMaxListeners } from 'node:events';
import { checkAlignment } from './alignment.ts';
import { Client, MAX_PLAYLIST_BYTES } from './client.ts';
import { Findings, isViolation } from './findings.ts';
import { Follower, STUCK_TARGET_DURATIONS } from './follower.ts';
import { checkMultivariant, type Multivariant } from './multivariant.ts';
import { parsePlaylist } from './parse.ts';
import { redact, shortName } from './redact.ts';
import { describeRendition, type RenditionReport, type Report } from './report.ts';

const DEFAULT_SECONDS = 10;
const DEFAULT_TARGET_DURATIONS = 3;
const MAX_DEFAULT_SECONDS = 3600;
const MAX_PLAYLISTS = 32;
/** What Apple's authoring rules allow a live peak over BANDWIDTH. */
const BANDWIDTH_TOLERANCE = 1.25;

/** Follows an HLS stream for `seconds`, or until it has ended and been read. */
export async function checkStream(url: URL, seconds?: number): Promise<Report> {
  const startMs = performance.now();
  const stop = new AbortController();
  setMaxListeners(0, stop.signal);
  const client = new Client(stop.signal);
  const entry = new Findings(shortName(url));
  const { followers, parent } = await open(url, client, entry);
  await Promise.all(followers.map((follower) => follower.start()));

  const cancelStop = scheduleStop(followers, seconds, stop);
  try {
    await Promise.all(followers.map((follower) => follower.follow()));
  } finally {
    cancelStop();
    stop.abort();
  }

  checkAlignment(followers.filter((follower) => !parent?.subtitles.includes(follower.url)));
  const renditions = followers.map((follower) => {
    const rendition = describeRendition(follower, followers, parent);
    advise(follower, rendition);
    return rendition;
  });
  const all = [...new Set([entry, ...followers.map(({ findings }) => findings)])].flatMap((findings) =>
    findings.list(),
  );
  const violations = all.filter(isViolation);
  return {
    version: 1,
    url: redact(url),
    ok: violations.length === 0,
    seconds: Math.round(performance.now() - startMs) / 1000,
    renditions,
    violations,
    warnings: all.filter((finding) => !isViolation(finding)),
  };
}

async function open(
  url: URL,
  client: Client,
  entry: Findings,
): Promise<{ followers: Follower[]; parent?: Multivariant }> {
  const answer = await client.get({ url }, { maxBytes: MAX_PLAYLIST_BYTES });
  if ('problem' in answer) entry.add('playlist-unavailable', `The playlist ${answer.problem}.`);
  const playlist = 'body' in answer ? parsePlaylist(answer, entry) : undefined;
  if (playlist?.kind !== 'multivariant')
    return { followers: playlist ? [new Follower(url, entry, client)] : [] };

  checkMultivariant(playlist, entry);
  const urls = [...playlist.renditions, ...playlist.subtitles];
  if (urls.length > MAX_PLAYLISTS)
    entry.add('not-checked', `Only ${MAX_PLAYLISTS} of ${urls.length} playlists were followed.`);
  const followers = urls.slice(0, MAX_PLAYLISTS).map((rendition, index, followed) => {
    const name = shortName(rendition);
    const isShared = followed.some((other) => other !== rendition && shortName(other) === name);
    return new Follower(rendition, new Findings(isShared ? `${name} #${index + 1}` : name), client, playlist);
  });
  return { followers, parent: playlist };
}

/** The default time can be too short to call a playlist stuck, so one that has not moved is given that long. */
function scheduleStop(
  followers: readonly Follower[],
  seconds: number | undefined,
  stop: AbortController,
): () => void {
  const target = Math.max(0, ...followers.map(({ playlist }) => playlist?.targetDuration ?? 0));
  const usual = Math.max(DEFAULT_SECONDS, DEFAULT_TARGET_DURATIONS * target);
  const longest = Math.min(Math.max(usual, STUCK_TARGET_DURATIONS * target + 0.1), MAX_DEFAULT_SECONDS);
  const timers = [
    setTimeout(() => stop.abort(), 1000 * (seconds ?? longest)),
    setTimeout(
      () => followers.some(({ isStill }) => isStill) || stop.abort(),
      1000 * (seconds ?? Math.min(usual, longest)),
    ),
  ];
  return () => timers.forEach(clearTimeout);
}

function advise(
  { findings, measured, claimsIndependence, isStill }: Follower,
  { bandwidth }: RenditionReport,
): void {
  const { declared, peak } = bandwidth;
  if (declared !== null && peak > BANDWIDTH_TOLERANCE * declared)
    findings.add('bandwidth', `The peak is ${peak} bit/s, and BANDWIDTH says ${declared}.`);
  if (
    !claimsIndependence &&
    measured.length > 1 &&
    measured.every(({ contents }) => contents?.hasVideo && contents.startsWithKeyframe)
  )
    findings.add(
      'no-independent-segments',
      'Every segment read starts with a keyframe, but INDEPENDENT-SEGMENTS is not declared.',
    );
  if (isStill) findings.add('not-checked', 'The playlist was never seen to change.');
}

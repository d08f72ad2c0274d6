import type { Finding } from './findings.ts';
import type { Follower } from './follower.ts';
import type { Multivariant } from './multivariant.ts';
import { bitrates } from './segment-rules.ts';

export interface RenditionReport {
  readonly playlist: string;
  readonly state: 'live' | 'ended' | 'unreadable';
  /** How many were fetched. */
  readonly segments: number;
  /** Bits a second. A variant's figures include its separate sound, as BANDWIDTH does. */
  readonly bandwidth: { readonly declared: number | null; readonly peak: number; readonly average: number };
  /** The median age of the playlist's end on arrival, by PROGRAM-DATE-TIME and this machine's clock. */
  readonly delaySeconds: number | null;
  /** How far behind that end a player stays. */
  readonly holdBackSeconds: number | null;
}

export interface Report {
  readonly version: 1;
  readonly url: string;
  readonly ok: boolean;
  readonly seconds: number;
  readonly renditions: readonly RenditionReport[];
  readonly violations: readonly Finding[];
  readonly warnings: readonly Finding[];
}

const ratesOf = ({ measured, playlist }: Follower) => bitrates(measured, playlist?.targetDuration ?? 0);

export function describeRendition(
  follower: Follower,
  all: readonly Follower[],
  parent?: Multivariant,
): RenditionReport {
  const { playlist, url, delaysMs, findings, measured } = follower;
  const variant = parent?.variants.find((candidate) => candidate.url.href === url.href);
  const sounds = all
    .filter((other) => other !== follower && variant?.audio.some(({ href }) => href === other.url.href))
    .map(ratesOf);
  const own = ratesOf(follower);
  const total = (kind: 'peak' | 'average'): number =>
    own[kind] + Math.max(0, ...sounds.map((sound) => sound[kind]));
  const delayMs = delaysMs.toSorted((a, b) => a - b)[delaysMs.length >> 1];
  const live = playlist?.ended ? undefined : playlist;
  return {
    playlist: findings.playlist,
    state: live ? 'live' : playlist ? 'ended' : 'unreadable',
    segments: measured.length,
    bandwidth: { declared: variant?.bandwidth ?? null, peak: total('peak'), average: total('average') },
    delaySeconds: delayMs === undefined ? null : Math.round(delayMs) / 1000,
    holdBackSeconds: live
      ? (live.control.partHoldBack ?? live.control.holdBack ?? 3 * live.targetDuration)
      : null,
  };
}

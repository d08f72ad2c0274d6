import type { Findings } from './findings.ts';
import { type MediaPlaylist, totalSeconds } from './media-playlist.ts';

/** Half of the last printed decimal. */
const ROUNDING = 0.000_005;
const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;

/** The rules that one copy of a media playlist can break. */
export function checkPlaylist(playlist: MediaPlaylist, findings: Findings): void {
  const { targetDuration, control, segments } = playlist;
  for (const { sequence, seconds, media } of segments) {
    if (Number.isNaN(seconds)) findings.note('syntax', `Segment ${sequence} has no EXTINF.`);
    if (media && Math.round(seconds) > targetDuration)
      findings.note(
        'segment-too-long',
        `Segment ${sequence} lasts ${seconds} s; the target is ${targetDuration} s.`,
      );
  }
  if ((control.holdBack ?? Infinity) < 3 * targetDuration)
    findings.note('hold-back', `HOLD-BACK is ${control.holdBack} s, under three target durations.`);
  if ((control.canSkipUntil ?? Infinity) < 6 * targetDuration)
    findings.note(
      'skip-boundary',
      `CAN-SKIP-UNTIL is ${control.canSkipUntil} s, under six target durations.`,
    );
  checkParts(playlist, findings);
  if (!playlist.ended) adviseLive(playlist, findings);
}

function checkParts({ partTarget, control, segments }: MediaPlaylist, findings: Findings): void {
  if (partTarget === undefined) {
    if (segments.some(({ parts }) => parts.length > 0))
      findings.note(
        'syntax',
        'EXT-X-PART-INF is required if a Playlist contains one or more EXT-X-PART tags',
      );
    return;
  }
  if ((control.partHoldBack ?? 0) < 3 * partTarget - ROUNDING)
    findings.note(
      'hold-back',
      `PART-HOLD-BACK is ${control.partHoldBack ?? 'missing'}; three parts last ${(3 * partTarget).toFixed(3)} s.`,
    );
  for (const { sequence, parts } of segments) {
    for (const [index, { seconds, independent, gap }] of parts.entries()) {
      const fact = `Part ${sequence}.${index} lasts ${seconds} s`;
      // The revision also excuses the part before a gap. The newest part may turn out to be the last.
      const mayBeShort = independent || gap || (parts[index + 1]?.gap ?? true);
      if (seconds > partTarget + ROUNDING)
        findings.note('part-too-long', `${fact}; the target is ${partTarget} s.`);
      if (seconds < 0.85 * partTarget - ROUNDING && !mayBeShort)
        findings.note('part-too-short', `${fact}, under 85% of ${partTarget} s.`);
    }
  }
}

function adviseLive(playlist: MediaPlaylist, findings: Findings): void {
  const { segments, partTarget, text, url } = playlist;
  if (segments.length > 0 && segments.every(({ wallClockMs }) => wallClockMs === undefined))
    findings.note('no-program-date-time', 'Without PROGRAM-DATE-TIME, nobody can tell the delay.');
  if (playlist.discontinuitySequence === undefined)
    findings.note('no-discontinuity-sequence', 'ExoPlayer wants DISCONTINUITY-SEQUENCE in a live playlist.');
  if (partTarget === undefined) return;
  if (segments.filter(({ media }) => media).length < 3)
    findings.note(
      'few-segments',
      'Fewer than three segments are listed; iOS wants several, and gaps will do.',
    );
  if (/^#EXT-X-PART:.*DURATION=\d+(\.\d{0,4})?(,|\s*$)/m.test(text))
    findings.note('few-decimals', 'Part durations have fewer than five decimals.');
  if (url.protocol === 'http:' && !LOOPBACK.test(url.hostname))
    findings.note('no-https', 'iOS needs HTTPS for low latency.');
}

/** For a live playlist that has just dropped a segment. */
export function checkWindow({ segments, targetDuration }: MediaPlaylist, findings: Findings): void {
  const seconds = totalSeconds(segments);
  if (Math.round(seconds) < 3 * targetDuration)
    findings.add(
      'window-too-short',
      `Segments were removed, leaving ${seconds.toFixed(1)} s: under three target durations.`,
    );
  else if (seconds + targetDuration < 60)
    findings.note('short-window', 'The window is shorter than the minute that ExoPlayer wants.');
}

export function checkReports(
  { partTarget, ended, reports, url }: MediaPlaylist,
  others: readonly URL[],
  findings: Findings,
): void {
  if (partTarget === undefined || ended) return;
  // A report's URI is relative, so it cannot name a backup on another host.
  const missing = others.filter(
    (other) => other.origin === url.origin && !reports.some(({ pathname }) => pathname === other.pathname),
  );
  if (missing.length > 0)
    findings.note(
      'report-missing',
      `No RENDITION-REPORT for ${missing.length} of ${others.length} other renditions.`,
    );
}

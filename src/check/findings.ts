/** What breaks RFC 8216, its low-latency revision, or a known player. Scripts rely on these codes. */
const VIOLATIONS = [
  'playlist-unavailable',
  'syntax',
  'segment-too-long',
  'part-too-long',
  'part-too-short',
  'hold-back',
  'skip-boundary',
  'report-missing',
  'constant-changed',
  'sequence-reset',
  'discontinuity-sequence',
  'segment-changed',
  'url-reused',
  'window-too-short',
  'stuck',
  'blocking-status',
  'blocking-early',
  'blocking-timeout',
  'hint-not-held',
  'delta-update',
  'media-unavailable',
  'init-changed',
  'not-independent',
  'timestamp-jump',
  'misaligned',
] as const;

/** What makes some players slower or less steady, and what the check could not judge. */
const WARNINGS = [
  'bandwidth',
  'no-codecs',
  'muxed-audio',
  'no-independent-segments',
  'no-program-date-time',
  'no-discontinuity-sequence',
  'short-window',
  'few-segments',
  'few-decimals',
  'no-https',
  'inexact-duration',
  'audio-timestamps',
  'not-checked',
] as const;

export type Code = (typeof VIOLATIONS)[number] | (typeof WARNINGS)[number];

export interface Finding {
  readonly code: Code;
  readonly playlist: string;
  /** Describes the first occurrence. It never holds a URL. */
  readonly message: string;
  count: number;
}

const REMEMBERED_MESSAGES = 10_000;

/** The findings about one playlist, one for each code. */
export class Findings {
  readonly playlist: string;
  readonly #byCode = new Map<Code, Finding>();
  readonly #noted = new Set<string>();

  constructor(playlist: string) {
    this.playlist = playlist;
  }

  /** For an event: each call counts. */
  add(code: Code, message: string): void {
    const finding = this.#byCode.get(code) ?? { code, playlist: this.playlist, message, count: 0 };
    finding.count++;
    this.#byCode.set(code, finding);
  }

  /** For a fact about the text, which every reload shows again: it counts once. */
  note(code: Code, message: string): void {
    if (this.#noted.has(message)) return;
    if (this.#noted.size === REMEMBERED_MESSAGES) this.#noted.clear();
    this.#noted.add(message);
    this.add(code, message);
  }

  list(): Finding[] {
    return [...this.#byCode.values()];
  }
}

export const isViolation = ({ code }: Finding): boolean => VIOLATIONS.some((violation) => violation === code);

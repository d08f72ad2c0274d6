import { RequestError } from '../../base/request-error.ts';
import { type Entry, endOf } from './entries.ts';

/** As the user wrote them: seconds from the start of the recording, or ISO times. */
export interface RangeRequest {
  readonly start?: string | undefined;
  readonly end?: string | undefined;
}

/** Offsets into the recording. Without `endMs` it runs to the end. */
export interface Range {
  readonly startMs: number;
  readonly endMs: number | undefined;
}

/** A time this little beyond either end is taken for a rounded one. */
const ROUNDING_MS = 1000;
const SECONDS = /^-?\d+(\.\d+)?$/;
const ISO_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)$/;

export function resolveRange(entries: readonly Entry[], { start, end }: RangeRequest): Range {
  const [first, last] = [entries[0], entries.at(-1)];
  if (!first || !last) throw new RequestError('invalid_request', 'The recording has no media yet.');
  const totalMs = endOf(last);
  const dates = [first.dateMs, last.dateMs + last.durationMs].map((ms) => new Date(ms).toISOString());
  const refusal = (reason: string): RequestError =>
    new RequestError(
      'invalid_request',
      `${reason} Available: 0 to ${totalMs / 1000} seconds, or ${dates.join(' to ')}.`,
    );

  const offsetOf = (field: string, text: string): number => {
    if (SECONDS.test(text)) return Math.round(Number(text) * 1000);
    // A plus sign that nobody escaped arrives as a space.
    const time = text.replace(' ', '+');
    const dateMs = ISO_TIME.test(time) ? Date.parse(time) : Number.NaN;
    if (Number.isNaN(dateMs)) throw refusal(`The ${field} must be seconds, or an ISO time with its zone.`);
    const entry = entries.find((entry) => dateMs < entry.dateMs + entry.durationMs) ?? last;
    const intoMs = dateMs - entry.dateMs;
    // While the encoder was away, the offset stood still.
    return entry.offsetMs + (entry === first && intoMs < -ROUNDING_MS ? intoMs : Math.max(0, intoMs));
  };

  const startMs = start ? offsetOf('start', start) : 0;
  const endMs = end ? offsetOf('end', end) : undefined;
  if (startMs < 0 || startMs >= totalMs) throw refusal('The start is outside the recording.');
  if (endMs === undefined) return { startMs, endMs };
  if (endMs > totalMs + ROUNDING_MS) throw refusal('The end is outside the recording.');
  if (endMs <= startMs) throw refusal('Nothing was recorded from that start to that end.');
  return { startMs, endMs: Math.min(endMs, totalMs) };
}

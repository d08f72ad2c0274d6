/** What the page's URL asks for. */
export interface Options {
  readonly title: string | undefined;
  /** A recording's id, or `latest`. */
  readonly vod: string | undefined;
  /** Seconds behind the newest media. Unset, it is what the playlist advises. */
  readonly latency: number | undefined;
  /** Seconds of media to have in hand before starting. */
  readonly startBuffer: number;
  /** The rendition to stay on, such as `720p`. */
  readonly quality: string | undefined;
  readonly stats: boolean;
  /** Passed on to the playlists, where the server reads them. Empty, or led by `?`. */
  readonly liveQuery: string;
  readonly recordingQuery: string;
}

const MAX_TITLE_LENGTH = 200;

/** A bad number is reported and ignored: it is no reason to keep a viewer from the show. */
export function parseOptions(search: string, warn: (message: string) => void): Options {
  const query = new URLSearchParams(search);
  const text = (name: string): string | undefined => query.get(name)?.trim() || undefined;

  function seconds(name: string, min: number, max: number): number | undefined {
    if (!query.has(name)) return undefined;
    const value = Number(text(name));
    if (value >= min && value <= max) return value;
    warn(`Ignoring ${name}: it must be a number of seconds from ${min} to ${max}.`);
    return undefined;
  }

  function passOn(...names: string[]): string {
    const kept = new URLSearchParams([...query].filter(([name]) => names.includes(name))).toString();
    return kept && `?${kept}`;
  }

  return {
    title: text('title')?.slice(0, MAX_TITLE_LENGTH),
    vod: text('vod'),
    latency: seconds('latency', 0.3, 30),
    startBuffer: seconds('buffer', 0, 10) ?? 0,
    quality: text('quality'),
    stats: text('stats') === '1',
    liveQuery: passOn('maxHeight', 'maxBitrate'),
    recordingQuery: passOn('start', 'end'),
  };
}

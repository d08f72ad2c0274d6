import type Hls from 'hls.js';
import type { Level } from 'hls.js';
import { get } from './lookup.ts';

/** hls.js's level for "follow the bandwidth", and its cap for "none". */
const AUTO = -1;
const POLL_MS = 400;
/** A switch needs this much of the segment still to come, or it would land in the next. */
const LAST_SAFE_PART = 5;

const nameOf = ({ uri }: Level): string => /([^/]+)\/index\.m3u8/.exec(uri)?.[1] ?? '';

/** Whether the newest segment is young and opened with a keyframe. Without parts, there is no telling. */
function isGoodTimeToJoin(playlist: string): boolean {
  const parts = playlist.match(/^#EXT-X-PART:.*/gm);
  if (!parts) return true;
  return /INDEPENDENT=YES/.test(
    parts
      .slice(-LAST_SAFE_PART - 1)
      .filter((part) => part.includes('.0.m4s"'))
      .pop() ?? '',
  );
}

/**
 * Applies the viewer's choice of rendition. The top one is the source, whose keyframes may be many segments
 * apart. hls.js would switch to it anywhere and freeze until the next, so the way up opens only at a keyframe.
 */
export class RenditionChooser {
  readonly #hls: Hls;
  readonly #top: number;
  #chosen = AUTO;

  /** Call before loading starts. It starts on the first variant, which the server picked for this device. */
  constructor(hls: Hls, rendition: string | undefined, signal: AbortSignal) {
    this.#hls = hls;
    this.#top = hls.levels.length - 1;
    const { firstLevel } = hls;
    this.choose(rendition);
    hls.startLevel = hls.manualLevel === AUTO ? firstLevel : hls.manualLevel;
    if (this.#top > 0) void this.#guardTop(signal);
  }

  get names(): string[] {
    return this.#hls.levels.map(nameOf).reverse();
  }

  choose(rendition: string | undefined): void {
    const hls = this.#hls;
    this.#chosen = hls.levels.findIndex((level) => nameOf(level) === rendition);
    if (this.#chosen !== this.#top || this.#isOnTop) hls.loadLevel = this.#chosen;
  }

  get #isOnTop(): boolean {
    const { loadLevel, firstLevel } = this.#hls;
    return (loadLevel === AUTO ? firstLevel : loadLevel) === this.#top;
  }

  async #guardTop(signal: AbortSignal): Promise<void> {
    const hls = this.#hls;
    const { uri, bitrate } = hls.levels[this.#top] as Level;
    let isOpen = false;
    while (!signal.aborted) {
      hls.autoLevelCapping = isOpen || this.#isOnTop ? AUTO : this.#top - 1;
      if (isOpen && this.#chosen === this.#top) hls.loadLevel = this.#top;
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
      if (signal.aborted) return;
      const isWanted = this.#chosen === AUTO ? hls.bandwidthEstimate > bitrate : this.#chosen === this.#top;
      const reply = isWanted && !this.#isOnTop ? await get(`${uri}?_HLS_skip=YES`) : undefined;
      isOpen = reply?.status === 200 && isGoodTimeToJoin(reply.text);
    }
  }
}

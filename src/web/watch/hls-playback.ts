import Hls, { type HlsConfig, type Level } from 'hls.js';
import { EdgeFollower } from './edge-follower.ts';
import type { Options } from './options.ts';
import { bufferedAhead, type Playback, type PlaybackRequest, type PlaybackStats, play } from './playback.ts';
import { playlistLoader } from './playlist-loader.ts';

const CONFIG: Partial<HlsConfig> = {
  autoStartLoad: false,
  backBufferLength: 60,
  // The edge follower does the backing off, since it also creeps back.
  liveSyncOnStallIncrease: 0,
  testBandwidth: false,
  enableInterstitialPlayback: false,
  captionsTextTrack1Label: 'Captions',
};

const nameOf = ({ uri }: Level): string => /([^/]+)\/index\.m3u8/.exec(uri)?.[1] ?? '';

/** Plays through Media Source Extensions. */
export class HlsPlayback implements Playback {
  readonly #hls: Hls;
  readonly #video: HTMLVideoElement;
  readonly #stopped = new AbortController();
  #follower: EdgeFollower | undefined;

  constructor(video: HTMLVideoElement, request: PlaybackRequest, options: Options) {
    const { url, position, playlists, onEnded, onFailed } = request;
    const { signal } = this.#stopped;
    const isLive = position === undefined;
    const hls = new Hls({
      ...CONFIG,
      liveDurationInfinity: isLive,
      pLoader: playlists && playlistLoader(playlists),
    });
    this.#hls = hls;
    this.#video = video;

    hls.once(Hls.Events.MANIFEST_PARSED, (_, { firstLevel }) => {
      // The server lists first what suits this device.
      const chosen = this.#levelOf(options.quality);
      hls.startLevel = chosen < 0 ? firstLevel : chosen;
      if (chosen >= 0) hls.loadLevel = chosen;
      hls.startLoad(position);
    });
    hls.once(Hls.Events.LEVEL_UPDATED, () => {
      if (!isLive) return;
      const goal = options.latency ?? hls.targetLatency ?? 0;
      hls.targetLatency = Math.max(goal, options.startBuffer);
      this.#follower = new EdgeFollower(hls, video, goal, signal);
    });
    const startWhenBuffered = (): void => {
      if (bufferedAhead(video) < options.startBuffer && !hls.bufferedToEnd) return;
      hls.off(Hls.Events.FRAG_BUFFERED, startWhenBuffered);
      play(video);
    };
    hls.on(Hls.Events.FRAG_BUFFERED, startWhenBuffered);
    hls.on(Hls.Events.MEDIA_ENDED, onEnded);
    hls.on(Hls.Events.ERROR, (_, { fatal }) => fatal && queueMicrotask(onFailed));
    hls.attachMedia(video);
    hls.loadSource(new URL(url, location.href).href);
  }

  get renditions(): string[] {
    return this.#hls.levels.map(nameOf).reverse();
  }

  get isAtLiveEdge(): boolean {
    return this.#follower?.isFollowing ?? true;
  }

  get stats(): PlaybackStats {
    const hls = this.#hls;
    return {
      bitrate: hls.levels[hls.currentLevel]?.averageBitrate || undefined,
      ...(this.#follower && { latency: hls.latency, targetLatency: this.#follower.target }),
    };
  }

  choose(rendition: string | undefined): void {
    // At the edge the buffer is too short to be worth replacing.
    this.#hls[this.isAtLiveEdge ? 'loadLevel' : 'nextLevel'] = this.#levelOf(rendition);
  }

  goLive(): void {
    this.#follower?.goLive();
  }

  stop(): void {
    this.#stopped.abort();
    this.#hls.destroy();
    this.#video.playbackRate = 1;
  }

  /** -1 is also hls.js's word for automatic. */
  #levelOf(rendition: string | undefined): number {
    return this.#hls.levels.findIndex((level) => nameOf(level) === rendition);
  }
}

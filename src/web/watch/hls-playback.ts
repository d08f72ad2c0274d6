import Hls, { type HlsConfig } from 'hls.js';
import { EdgeFollower } from './edge-follower.ts';
import type { Options } from './options.ts';
import { bufferedAhead, type Playback, type PlaybackRequest, type PlaybackStats, play } from './playback.ts';
import { playlistLoader } from './playlist-loader.ts';
import { RenditionChooser } from './rendition-chooser.ts';

const CONFIG: Partial<HlsConfig> = {
  autoStartLoad: false,
  backBufferLength: 60,
  // The edge follower does the backing off, since it also creeps back.
  liveSyncOnStallIncrease: 0,
  testBandwidth: false,
  useMediaCapabilities: false,
  enableInterstitialPlayback: false,
  captionsTextTrack1Label: 'Captions',
};

/** hls.js asks for a part only once a playlist lists it, which the advised hold-back does not allow for. */
const ROUND_TRIP_SECONDS = 0.12;

/** Plays through Media Source Extensions. */
export class HlsPlayback implements Playback {
  readonly #hls: Hls;
  readonly #video: HTMLVideoElement;
  readonly #stopped = new AbortController();
  #follower: EdgeFollower | undefined;
  #chooser: RenditionChooser | undefined;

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

    hls.once(Hls.Events.MANIFEST_PARSED, () => {
      this.#chooser = new RenditionChooser(hls, options.quality, signal);
      hls.startLoad(position);
    });
    hls.once(Hls.Events.LEVEL_UPDATED, () => {
      if (!isLive) return;
      const goal = options.latency ?? (hls.targetLatency ?? 0) + ROUND_TRIP_SECONDS;
      hls.targetLatency = Math.max(goal, options.startBuffer);
      this.#follower = new EdgeFollower(hls, video, goal, signal);
    });
    this.#playWhenReady(options.startBuffer);
    hls.on(Hls.Events.MEDIA_ENDED, onEnded);
    hls.on(Hls.Events.ERROR, (_, { fatal }) => fatal && queueMicrotask(onFailed));
    hls.attachMedia(video);
    hls.loadSource(new URL(url, location.href).href);
  }

  get renditions(): string[] {
    return this.#chooser?.names ?? [];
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
    this.#chooser?.choose(rendition);
  }

  goLive(): void {
    this.#follower?.goLive();
  }

  stop(): void {
    this.#stopped.abort();
    this.#hls.destroy();
    this.#video.playbackRate = 1;
  }

  /** Played before hls.js has sought its start position, the video would start at the first byte it has. */
  #playWhenReady(startBuffer: number): void {
    const [hls, video] = [this.#hls, this.#video];
    const tryToPlay = (): void => {
      const isPositioned = video.seeking || video.readyState >= video.HAVE_FUTURE_DATA;
      if (!isPositioned || (bufferedAhead(video) < startBuffer && !hls.bufferedToEnd)) return;
      hls.off(Hls.Events.FRAG_BUFFERED, tryToPlay);
      video.removeEventListener('canplay', tryToPlay);
      play(video);
    };
    hls.on(Hls.Events.FRAG_BUFFERED, tryToPlay);
    video.addEventListener('canplay', tryToPlay, { signal: this.#stopped.signal });
  }
}

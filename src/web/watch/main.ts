import { find } from './dom.ts';
import { parseOptions } from './options.ts';
import { Player } from './player.ts';
import './watch.css';

/** Written into the page by the server. */
interface PageData {
  readonly name: string;
  readonly playlists?: Record<string, string>;
  readonly recordingId?: string;
}

/** How long the controls give way to a first picture that has not come. */
const CONTROLS_DELAY_MS = 1000;

const { name, playlists: texts, recordingId }: PageData = JSON.parse(find('#page-data').textContent ?? '');
const options = parseOptions(location.search, console.warn);
const video = find<HTMLVideoElement>('video');
const player = new Player(video, options);
document.title = options.title ?? name;

// There may be no poster, so it shows only once it has loaded.
const poster = find<HTMLImageElement>('#poster');
poster.addEventListener('load', () => poster.removeAttribute('hidden'));
poster.src =
  options.vod && options.vod !== 'latest'
    ? `vod-${encodeURIComponent(options.vod)}/poster.jpg`
    : 'poster.jpg';

// The back button may bring a page of any age out of the cache.
const [navigation] = performance.getEntriesByType('navigation') as PerformanceNavigationTiming[];
const isFresh = texts && navigation && navigation.type !== 'back_forward';
player.start(isFresh ? { texts, receivedAtMs: navigation.responseStart } : undefined, recordingId);

// The controls are in this bundle, but setting them up takes time that the first picture needs more.
new Promise((resolve) => {
  video.addEventListener('playing', () => setTimeout(resolve, 50), { once: true });
  setTimeout(resolve, player.playback ? CONTROLS_DELAY_MS : 0);
})
  .then(() => import('./controls.ts'))
  .then(({ mountControls }) => mountControls(player, video, options));

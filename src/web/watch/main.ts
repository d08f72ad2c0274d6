import { mountControls } from './controls.ts';
import { find } from './dom.ts';
import { parseOptions } from './options.ts';
import { Player } from './player.ts';
import './watch.css';

/** Written into the page by the server. */
interface PageData {
  readonly name: string;
  readonly elementsUrl: string;
  readonly playlists?: Record<string, string>;
  readonly recordingId?: string;
}

/** How long the controls give way to a first picture that has not come. */
const CONTROLS_DELAY_MS = 1500;
/** Long enough between two heavy steps for the player to fetch a part. */
const PART_MS = 200;

const {
  name,
  elementsUrl,
  playlists: texts,
  recordingId,
}: PageData = JSON.parse(find('#page-data').textContent ?? '');
const options = parseOptions(location.search, console.warn);
const video = find<HTMLVideoElement>('video');
const player = new Player(video, options);
document.title = options.title ?? name;

// The back button may bring a page of any age out of the cache.
const [navigation] = performance.getEntriesByType('navigation') as PerformanceNavigationTiming[];
const isFresh = texts && navigation && navigation.type !== 'back_forward';
const inlined = isFresh ? { texts, receivedAtMs: navigation.responseStart } : undefined;
// Not from the bundle's top level: a stack trace taken there makes V8 parse the whole bundle again.
queueMicrotask(() => player.start(inlined, recordingId));

// Setting up the controls takes time that the first picture needs more.
const after = (delayMs: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, delayMs));
const playing = new Promise((resolve) => video.addEventListener('playing', resolve, { once: true }));
const giveWay = (delayMs: number): Promise<void> => after(player.playback ? delayMs : 0);
queueMicrotask(async () => {
  await Promise.race([playing, giveWay(CONTROLS_DELAY_MS)]);
  await giveWay(PART_MS);
  await new Promise((resolve) =>
    document.body.append(
      Object.assign(document.createElement('script'), { src: elementsUrl, onload: resolve }),
    ),
  );
  await giveWay(PART_MS);
  mountControls(player, video, options);
});

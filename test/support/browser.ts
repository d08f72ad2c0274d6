import { onTestFinished } from 'vitest';
import { launchChromium } from '../../scripts/setup/launch-chromium.ts';
import { until } from './processes.ts';

/** Without a GPU, every pixel of every frame is drawn by the processor. */
const SMALL_WINDOW = { width: 704, height: 396 };

/**
 * A page in headless Chromium. `page.problems` collects script errors and policy violations.
 * `initScript` runs before the page's own scripts.
 */
export async function openPage(url, { initScript, ...contextOptions } = {}) {
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const page = await (await browser.newContext({ viewport: SMALL_WINDOW, ...contextOptions })).newPage();
  const problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on(
    'console',
    (message) => /Content Security Policy/.test(message.text()) && problems.push(message.text()),
  );
  if (initScript) await page.addInitScript(initScript);
  await page.goto(url);
  return Object.assign(page, { problems });
}

export const videoState = (page) =>
  page.evaluate(() => {
    const video = document.querySelector('video');
    const { currentTime, videoHeight, paused, ended, muted } = video;
    return {
      currentTime,
      videoHeight,
      paused,
      ended,
      muted,
      frames: video.getVideoPlaybackQuality().totalVideoFrames,
    };
  });

/** Waits until the video is as `isWanted` says, and has then played for a second in that state. */
export async function untilPlaying(page, isWanted = () => true) {
  let first: Awaited<ReturnType<typeof videoState>> | undefined;
  return until(async () => {
    const state = await videoState(page);
    if (state.paused || !isWanted(state)) first = undefined;
    else if (!first || state.currentTime < first.currentTime) first = state;
    else {
      const hasPictures = state.videoHeight === 0 || state.frames > first.frames + 15;
      return state.currentTime > first.currentTime + 1 && hasPictures && state;
    }
  });
}

/** Wakes the controls, as a viewer's hand does, and presses one. */
export async function press(page, name, role = 'button') {
  await page.locator('media-controller').hover();
  await page.getByRole(role, { name, exact: true }).click();
}

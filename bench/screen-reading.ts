import { setTimeout as sleep } from 'node:timers/promises';
import type { Browser } from 'playwright-core';
import { NUMBER_BITS, NUMBER_SHARE } from './numbered-camera.ts';

export interface Readings {
  /** From the start of navigation. */
  firstFrameMs?: number;
  stalls: number;
  readonly frames: { number: number; shownAtMs: number }[];
}

declare global {
  interface Window {
    readings: Readings;
  }
}

/** Runs in the page, from before its own scripts. */
function readScreen(bits: number, share: number): Readings {
  const readings: Readings = { stalls: 0, frames: [] };
  const canvas = new OffscreenCanvas(bits, 2).getContext('2d', { willReadFrequently: true });
  let nextReadingMs = 0;

  function read(video: HTMLVideoElement, displayMs: number): void {
    if (!canvas) return;
    canvas.imageSmoothingEnabled = false;
    canvas.drawImage(video, 0, 0, video.videoWidth, video.videoHeight * share, 0, 0, bits, 2);
    const { data } = canvas.getImageData(0, 0, bits, 2);
    const isWhite = (block: number): boolean => (data[4 * block] ?? 0) > 127;
    let number = 0;
    for (let bit = 0; bit < bits; bit++) {
      if (isWhite(bit) === isWhite(bits + bit)) return;
      number |= Number(isWhite(bit)) << bit;
    }
    readings.frames.push({ number, shownAtMs: performance.timeOrigin + displayMs });
  }

  function follow(video: HTMLVideoElement): void {
    video.requestVideoFrameCallback((nowMs, { expectedDisplayTime }) => {
      follow(video);
      readings.firstFrameMs ??= expectedDisplayTime;
      if (nowMs < nextReadingMs) return;
      nextReadingMs = nowMs + 250;
      read(video, expectedDisplayTime);
    });
  }

  let hasPlayed = false;
  addEventListener('loadstart', ({ target }) => follow(target as HTMLVideoElement), {
    capture: true,
    once: true,
  });
  addEventListener('playing', () => (hasPlayed = true), true);
  addEventListener('waiting', () => hasPlayed && readings.stalls++, true);
  return readings;
}

/** Watches a page, with an empty cache, for so long after its first frame. */
export async function watch(browser: Browser, url: string, seconds: number): Promise<Readings> {
  const page = await browser.newPage({ viewport: { width: 640, height: 360 } });
  try {
    // tsx wraps each named function in a call to __name, which the page lacks.
    await page.addInitScript(
      `{ const __name = (f) => f; window.readings = (${readScreen})(${NUMBER_BITS}, ${NUMBER_SHARE}); }`,
    );
    await page.goto(url);
    await page.waitForFunction(() => window.readings.firstFrameMs, undefined, { polling: 200 });
    await sleep(seconds * 1000);
    return await page.evaluate(() => window.readings);
  } finally {
    await page.close();
  }
}

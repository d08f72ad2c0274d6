import { chromium } from 'playwright-core';
import { onTestFinished } from 'vitest';
import { requireProgram } from '../../scripts/setup/find-program.ts';

/** A page in headless Chromium. `page.problems` collects script errors and policy violations. */
export async function openPage(url, contextOptions = {}) {
  const browser = await chromium.launch({
    executablePath: requireProgram('chromium'),
    args: ['--disable-gpu', '--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  });
  onTestFinished(() => browser.close());
  const page = await (await browser.newContext(contextOptions)).newPage();
  const problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on(
    'console',
    (message) => /Content Security Policy/.test(message.text()) && problems.push(message.text()),
  );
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

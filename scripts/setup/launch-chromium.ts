import { type Browser, chromium } from 'playwright-core';
import { requireProgram } from './find-program.ts';

/** Chromium reads only the last such list, so this repeats the part of Playwright's that keeps it off the network. */
const CALLS_OUT = [
  'MediaRouter',
  'OptimizationHints',
  'NetworkTimeServiceQuerying',
  'AimEnabled',
  'PreconnectToSearch',
  'HttpsUpgrades',
];
/** Unseen parts of each window, which take over a second of processor time just as its page loads. */
const WINDOW_PARTS = ['WebUIOmniboxPopup', 'WebUIOmniboxAimPopup', 'SpareRendererForSitePerProcess'];

/** Headless, and able to reach nothing but loopback. */
export function launchChromium(): Promise<Browser> {
  return chromium.launch({
    executablePath: requireProgram('chromium'),
    args: [
      '--disable-gpu',
      '--disable-quic',
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
      `--disable-features=${[...CALLS_OUT, ...WINDOW_PARTS]}`,
    ],
  });
}

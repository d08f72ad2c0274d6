import { parseArgs } from 'node:util';
import { chromium } from 'playwright-core';
import { requireProgram } from '../scripts/setup/find-program.ts';
import { Teardown } from '../src/base/teardown.ts';
import { startHeadwater, startNginxRtmp } from './hls-servers.ts';
import { type CameraOptions, startNumberedCamera } from './numbered-camera.ts';
import { percentile } from './report.ts';
import { watch } from './screen-reading.ts';

const SERVERS = { headwater: startHeadwater, 'nginx-rtmp': startNginxRtmp };
/** The time to the first frame depends on where in a segment the viewer lands, so it is a median. */
const JOINS = 5;

export interface GlassToGlassOptions extends Partial<CameraOptions> {
  readonly server: keyof typeof SERVERS;
  /** How long each rendition is watched. */
  readonly seconds?: number;
  /** Only these renditions. `auto` is Headwater's page with no options. */
  readonly renditions?: readonly string[];
  /** Headwater's settings, over its defaults. */
  readonly settings?: object;
}

export interface GlassToGlass {
  readonly rendition: string;
  /** From a frame going into the encoder to its being on screen. */
  readonly medianMs: number;
  readonly p95Ms: number;
  readonly readings: number;
  readonly stalls: number;
  readonly firstFrameMs: number;
}

/** Publishes numbered frames, and reads the numbers back from each rendition in turn in headless Chromium. */
export async function measureGlassToGlass(options: GlassToGlassOptions): Promise<GlassToGlass[]> {
  const { seconds = 60, height = 720, bFrames = false, settings = {}, renditions } = options;
  const teardown = new Teardown();
  try {
    const browser = await chromium.launch({
      executablePath: requireProgram('chromium'),
      args: ['--disable-gpu'],
    });
    teardown.add(() => browser.close());
    const server = await SERVERS[options.server](teardown, settings);
    const takenAtMs = startNumberedCamera(teardown, server.publishUrl, { height, bFrames });

    const figures: GlassToGlass[] = [];
    for (const [rendition, url] of Object.entries(await server.pages())) {
      if (renditions && !renditions.includes(rendition)) continue;
      const firstFramesMs: number[] = [];
      while (firstFramesMs.length < JOINS)
        firstFramesMs.push((await watch(browser, url, 0)).firstFrameMs ?? Number.NaN);
      const { frames, stalls } = await watch(browser, url, seconds);
      const delaysMs = frames.map(({ number, shownAtMs }) => shownAtMs - (takenAtMs[number] ?? Number.NaN));
      figures.push({
        rendition,
        medianMs: percentile(delaysMs, 0.5),
        p95Ms: percentile(delaysMs, 0.95),
        readings: frames.length,
        stalls,
        firstFrameMs: percentile(firstFramesMs, 0.5),
      });
    }
    return figures;
  } finally {
    await teardown.run();
  }
}

async function main(): Promise<void> {
  const { values } = parseArgs({
    options: {
      server: { type: 'string', multiple: true, default: Object.keys(SERVERS) },
      rendition: { type: 'string', multiple: true },
      seconds: { type: 'string', default: '60' },
      height: { type: 'string', default: '720' },
      'b-frames': { type: 'boolean' },
    },
  });
  const [seconds, height] = [Number(values.seconds), Number(values.height)];
  if (!(seconds > 0)) throw new Error('--seconds must be a positive number.');
  if (!(height > 0 && height % 4 === 0)) throw new Error('--height must be a multiple of 4, such as 720.');
  const options = { seconds, height, bFrames: values['b-frames'], renditions: values.rendition };
  for (const server of values.server) {
    if (!Object.hasOwn(SERVERS, server))
      throw new Error(`--server must be ${Object.keys(SERVERS).join(' or ')}.`);
    console.log(server);
    console.table(await measureGlassToGlass({ ...options, server: server as keyof typeof SERVERS }));
  }
}

if (process.argv[1] === import.meta.filename) await main();

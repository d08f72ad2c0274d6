import { setTimeout as sleep } from 'node:timers/promises';
import { untilServed } from '../scripts/until-served.ts';
import type { Teardown } from '../src/base/teardown.ts';
import { footage, publishAll } from './footage.ts';
import type { Row } from './report.ts';
import { launchHeadwater, launchRedis, PLAIN } from './servers.ts';

/** How long OBS waits before it reconnects. */
const RECONNECT_MS = 2000;

/** From killing the owner to the same playlist URL, through an origin, listing the next owner's segments. */
export async function failover(teardown: Teardown): Promise<Row[]> {
  const fleet = await launchRedis(teardown);
  const start = (role?: 'origin') => launchHeadwater(teardown, { ...PLAIN, ...fleet }, role);
  const [owner, survivor, origin] = [await start(), await start(), await start('origin')];
  const playlistOf = (name: string, isReady?: (text: string) => boolean): Promise<string> =>
    untilServed(`${origin.http}/${name}/720p/index.m3u8`, isReady);

  publishAll(teardown, footage(), [`${owner.rtmp}/alone`, `${owner.rtmp}/backed`]);
  await playlistOf('backed');
  publishAll(teardown, footage(), [`${survivor.rtmp}/backed?backup=1`]);
  await sleep(5000);

  process.kill(owner.pid, 'SIGKILL');
  const killedAtMs = performance.now();
  setTimeout(() => publishAll(teardown, footage(), [`${survivor.rtmp}/alone`]), RECONNECT_MS);
  const measure = async (name: string, work: string, atMost: number): Promise<Row> => {
    await playlistOf(name, (text) => text.includes('#EXT-X-DISCONTINUITY\n'));
    const figure = (performance.now() - killedAtMs) / 1000;
    return { work, headwater: `${figure.toFixed(1)} s`, figure, atMost };
  };
  return Promise.all([
    measure('alone', 'Failover: the encoder reconnects, s', 10),
    measure('backed', 'Failover: a backup is standing by, s', 5),
  ]);
}

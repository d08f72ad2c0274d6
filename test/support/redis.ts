import { scratchRedis } from '../../scripts/setup/scratch-redis.ts';
import { startHeadwater } from './headwater.ts';
import { freePort, launch, scratchDir, untilListening } from './processes.ts';

/** A Redis that keeps nothing, so `stop` and `start` bring it back empty. */
export async function startRedis(args = []) {
  const [dir, port] = [await scratchDir(), await freePort()];
  const redis = {
    port,
    url: `redis://127.0.0.1:${port}`,
    async start() {
      redis.process = launch(...scratchRedis(port, dir, args));
      await untilListening(port);
    },
    stop: () => redis.process.stop('SIGKILL'),
  };
  await redis.start();
  return redis;
}

/** What every node of a test's fleet shares. Any name may be published, and nothing waits to drain. */
export function clusterSettings(redis, cluster = {}) {
  return {
    auth: { secret: 'the secret of a test fleet', publish: 'open' },
    cluster: { redis: redis.url, drainTime: 0, ...cluster },
    origin: { host: '127.0.0.1' },
    proxy: { host: '127.0.0.1' },
  };
}

export const startMember = (redis, cluster = {}, settings = {}) =>
  startHeadwater({ ...clusterSettings(redis, cluster), ...settings });

import { once } from 'node:events';
import { Redis, type RedisOptions } from 'ioredis';
import type { Logger } from 'pino';
import { errorMessage, SetupError } from '../base/errors.ts';
import { readSettingFile } from '../base/files.ts';
import type { Settings } from '../config/schema.ts';

const CONNECT_PATIENCE_MS = 3000;

export type ClusterSettings = NonNullable<Settings['cluster']>;

/** Every key starts with this. The number is the version of the data under it. */
export const keyPrefix = ({ prefix }: ClusterSettings): string => `${prefix}:1:`;

/** Lua for Redis's own clock in milliseconds, so that no two machines' clocks are ever compared. */
export const LUA_NOW =
  "local time = redis.call('TIME'); local now = time[1] * 1000 + math.floor(time[2] / 1000);";

/**
 * A client that fails fast while Redis is away, and keeps trying to get back. A Redis that
 * refuses us stops start-up; one that is merely unreachable does not.
 */
export async function connectRedis(cluster: ClusterSettings, log: Logger): Promise<Redis> {
  const redis = new Redis(await optionsFor(cluster));
  let isAway = false;
  redis.on('error', (error) => {
    if (!isAway)
      log.warn(
        { reason: cluster.redis.scrub(errorMessage(error)) },
        'Redis cannot be reached; carrying on with the last view',
      );
    isAway = true;
  });
  redis.on('ready', () => {
    if (isAway) log.info('Redis is back');
    isAway = false;
  });

  const failure = await once(redis, 'ready', { signal: AbortSignal.timeout(CONNECT_PATIENCE_MS) }).then(
    () => '',
    errorMessage,
  );
  const advice = /WRONGPASS|NOAUTH|AUTH /.test(failure)
    ? 'Redis refused the password: correct it in cluster.redis.'
    : /certificate/i.test(failure) &&
      `Redis's certificate was not accepted (${failure}): name its authority in cluster.ca.`;
  if (!advice) return redis;
  redis.disconnect();
  throw new SetupError(advice);
}

async function optionsFor({ redis, sentinel, ca }: ClusterSettings): Promise<RedisOptions> {
  const url = new URL(redis.reveal());
  const addressOf = ({ hostname, port }: URL, usual: number): { host: string; port: number } => ({
    host: hostname.replace(/^\[|\]$/g, ''),
    port: Number(port || usual),
  });
  const tls =
    url.protocol === 'rediss:' ? { ca: ca ? await readSettingFile('cluster.ca', ca) : undefined } : undefined;
  const retryStrategy = (attempt: number): number => Math.min(attempt * 100, 1000);
  return {
    ...addressOf(url, 6379),
    username: decodeURIComponent(url.username) || undefined,
    password: decodeURIComponent(url.password) || undefined,
    db: Number(url.pathname.slice(1)) || 0,
    tls,
    ...(sentinel && {
      name: sentinel.name,
      sentinels: [url, ...sentinel.others.map((other) => new URL(`redis://${other}`))].map((each) =>
        addressOf(each, 26_379),
      ),
      sentinelPassword: sentinel.password?.reveal(),
      sentinelTLS: tls,
      enableTLSForSentinelMode: tls !== undefined,
      sentinelRetryStrategy: retryStrategy,
      failoverDetector: true,
    }),
    retryStrategy,
    reconnectOnError: ({ message }) => message.includes('READONLY'),
    enableOfflineQueue: false,
    autoResendUnfulfilledCommands: false,
    maxRetriesPerRequest: 0,
    commandTimeout: 2000,
    connectTimeout: CONNECT_PATIENCE_MS,
  };
}

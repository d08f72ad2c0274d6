import { type Channel, type ChannelStore, storedChannel, storedChannelSchema } from '../auth/channel.ts';
import { coalesce } from '../base/coalesce.ts';
import { RequestError } from '../base/request-error.ts';
import type { Registry } from './registry.ts';

const REPLACE_IF_UNCHANGED = `
  if (redis.call('HGET', KEYS[1], ARGV[1]) or '') ~= ARGV[2] then return 0 end
  if ARGV[3] == '' then redis.call('HDEL', KEYS[1], ARGV[1]) else redis.call('HSET', KEYS[1], ARGV[1], ARGV[3]) end
  redis.call('PUBLISH', KEYS[1], '')
  return 1`;

const parse = (json: string): Channel => storedChannelSchema.parse(JSON.parse(json));
const serialise = (channel: Channel | undefined): string =>
  channel ? JSON.stringify(storedChannel(channel)) : '';
const away = (): never => {
  throw new RequestError('unavailable', 'Redis cannot be reached: try again once it is back.');
};

/** Channels in one Redis hash. Each process keeps a copy, which serves while Redis is away and refills it if it returns empty. */
export class RedisChannelStore implements ChannelStore {
  readonly #registry: Registry;
  readonly #key: string;
  readonly #listeners = new Set<() => void>();
  readonly #reload = coalesce(() => this.#load());
  #copy: { epoch: string | null | undefined; channels: Channel[] } | undefined;
  #isStale = true;

  constructor(registry: Registry) {
    this.#registry = registry;
    this.#key = `${registry.prefix}channels`;
    registry.on('channels', () => {
      this.#isStale = true;
      for (const listener of this.#listeners) listener();
      // With nobody listening, the copy must still be kept fresh for the day Redis is lost.
      if (this.#listeners.size === 0) this.#reload().catch(() => {});
    });
  }

  async list(): Promise<Channel[]> {
    if (this.#isStale) await this.#reload().catch(() => {});
    return this.#copy?.channels ?? away();
  }

  async update<C extends Channel | undefined>(
    name: string,
    change: (current: Channel | undefined) => C,
  ): Promise<C> {
    const { redis } = this.#registry;
    for (;;) {
      const before = await redis.hget(this.#key, name).catch(away);
      const next = change(before ? parse(before) : undefined);
      const isReplaced = await redis
        .eval(REPLACE_IF_UNCHANGED, 1, this.#key, name, before ?? '', serialise(next))
        .catch(away);
      this.#isStale = true;
      if (isReplaced) return next;
    }
  }

  watch(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  async #load(): Promise<void> {
    const { redis, prefix } = this.#registry;
    const copy = this.#copy;
    const epoch = await redis.get(`${prefix}epoch`);
    if (copy && epoch !== copy.epoch) {
      await Promise.all(
        copy.channels.map((channel) => redis.hsetnx(this.#key, channel.name, serialise(channel))),
      );
      await redis.publish(this.#key, '');
    }
    this.#copy = { epoch, channels: (await redis.hvals(this.#key)).map(parse) };
    this.#isStale = false;
  }
}

import { type Channel, type ChannelStore, storedChannel, storedChannelSchema } from '../auth/channel.ts';
import { coalesce } from '../base/coalesce.ts';
import { RequestError } from '../base/request-error.ts';
import { LUA_NOW } from './redis.ts';
import type { Registry } from './registry.ts';

// The keys are the channels, their revision and the epoch. The revision is a time, so it only ever rises.
const REPLACE_IF_UNCHANGED = `${LUA_NOW}
  if (redis.call('HGET', KEYS[1], ARGV[1]) or '') ~= ARGV[2] then return 0 end
  if ARGV[3] == '' then redis.call('HDEL', KEYS[1], ARGV[1]) else redis.call('HSET', KEYS[1], ARGV[1], ARGV[3]) end
  redis.call('SET', KEYS[2], string.format('%d', math.max(now, (tonumber(redis.call('GET', KEYS[2])) or 0) + 1)))
  redis.call('PUBLISH', KEYS[1], '')
  return 1`;

// A Redis that has gone back in time gets our copy whole. One that began afresh and has been changed since gets what it lacks.
const RESTORE = `
  local revision = tonumber(redis.call('GET', KEYS[2])) or 0
  if revision < tonumber(ARGV[1]) then redis.call('DEL', KEYS[1]) end
  for at = 2, #ARGV, 2 do redis.call('HSETNX', KEYS[1], ARGV[at], ARGV[at + 1]) end
  redis.call('SET', KEYS[2], string.format('%d', math.max(revision + 1, tonumber(ARGV[1]))))
  redis.call('PUBLISH', KEYS[1], '')`;

const READ = `return { redis.call('HVALS', KEYS[1]), redis.call('GET', KEYS[2]) or '0', redis.call('GET', KEYS[3]) or '' }`;

interface Copy {
  readonly channels: Channel[];
  readonly revision: number;
  readonly epoch: string;
}

const parse = (json: string): Channel => storedChannelSchema.parse(JSON.parse(json));
const serialise = (channel: Channel | undefined): string =>
  channel ? JSON.stringify(storedChannel(channel)) : '';
const away = (): never => {
  throw new RequestError('unavailable', 'Redis cannot be reached: try again once it is back.');
};

/** Channels in one Redis hash. Each process keeps a copy, which serves while Redis is away and mends it if it returns with less. */
export class RedisChannelStore implements ChannelStore {
  readonly #registry: Registry;
  readonly #keys: [channels: string, revision: string, epoch: string];
  readonly #listeners = new Set<() => void>();
  readonly #reload = coalesce(() => this.#load().catch(() => {}));
  #copy: Copy | undefined;
  #loading: Promise<void> | undefined;

  constructor(registry: Registry) {
    const { prefix } = registry;
    this.#registry = registry;
    this.#keys = [`${prefix}channels`, `${prefix}revision`, `${prefix}epoch`];
    // This comes with every beat as well as on a change, so a reload that fails is tried again.
    registry.on('channels', ({ epoch, revision }) => {
      if (epoch !== this.#copy?.epoch || revision !== this.#copy.revision) this.#loading = this.#reload();
    });
  }

  async list(): Promise<Channel[]> {
    await (this.#copy ? this.#loading : this.#reload());
    return this.#copy?.channels ?? away();
  }

  async update<C extends Channel | undefined>(
    name: string,
    change: (current: Channel | undefined) => C,
  ): Promise<C> {
    for (;;) {
      const before = await this.#registry.redis.hget(this.#keys[0], name).catch(away);
      const next = change(before ? parse(before) : undefined);
      if (!(await this.#run(REPLACE_IF_UNCHANGED, [name, before ?? '', serialise(next)]).catch(away)))
        continue;
      await this.#reload();
      return next;
    }
  }

  watch(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  async #load(): Promise<void> {
    const ours = this.#copy;
    let theirs = await this.#read();
    if (ours && (theirs.revision < ours.revision || theirs.epoch !== ours.epoch)) {
      await this.#run(RESTORE, [
        `${ours.revision}`,
        ...ours.channels.flatMap((channel) => [channel.name, serialise(channel)]),
      ]);
      theirs = await this.#read();
    }
    this.#copy = theirs;
    for (const listener of this.#listeners) listener();
  }

  async #read(): Promise<Copy> {
    const [channels, revision, epoch] = (await this.#run(READ, [])) as [string[], string, string];
    return { channels: channels.map(parse), revision: Number(revision), epoch };
  }

  #run(script: string, args: string[]): Promise<unknown> {
    return this.#registry.redis.eval(script, this.#keys.length, [...this.#keys, ...args]);
  }
}

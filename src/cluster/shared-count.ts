import type { Registry } from './registry.ts';

const ADD = `
  local current = redis.call('INCRBY', KEYS[1], ARGV[1])
  redis.call('PEXPIRE', KEYS[1], ARGV[2])
  return { current, tonumber(redis.call('GET', KEYS[2])) or 0 }`;

/** The rate limit's counts, as all nodes together see them. */
export function sharedCountIn({ redis, prefix }: Registry) {
  return async (viewer: string, window: number, added: number, keepMs: number): Promise<[number, number]> => {
    const keys = [window, window - 1].map((each) => `${prefix}rate:${viewer}:${each}`);
    return (await redis.eval(ADD, 2, ...keys, added, Math.ceil(keepMs))) as [number, number];
  };
}

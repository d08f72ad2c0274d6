import { requireProgram } from './find-program.ts';

/** The command for a Redis on loopback that saves nothing unasked, as tests and benchmarks want it. */
export function scratchRedis(port: number, dir: string, more: readonly string[] = []): [string, string[]] {
  const options = ['--bind', '127.0.0.1', '--port', `${port}`, '--save', '', '--dir', dir];
  return [requireProgram('redis-server'), [...options, ...more]];
}

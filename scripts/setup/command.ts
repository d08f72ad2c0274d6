import { spawnSync } from 'node:child_process';
import { SetupError } from '../../src/base/errors.ts';

export type Command = readonly [program: string, ...args: string[]];

/** Shows the command's output on stderr, because stdout belongs to the server's log. */
export function run([program, ...args]: Command): void {
  const { error, signal, status } = spawnSync(program, args, { stdio: ['inherit', 2, 2] });
  if (status === 0) return;
  const reason = error?.message ?? signal ?? `exit code ${status}`;
  throw new SetupError(`\`${[program, ...args].join(' ')}\` failed (${reason}).`);
}

/** Everything the command printed, or undefined if it failed. */
export function outputOf([program, ...args]: Command): string | undefined {
  const { status, stdout, stderr } = spawnSync(program, args, { encoding: 'utf8', timeout: 60_000 });
  return status === 0 ? stdout + stderr : undefined;
}

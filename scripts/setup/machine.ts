import { existsSync, readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { type Command, run } from './command.ts';
import { findProgram } from './find-program.ts';

/** What set-up needs to know about, and do to, the computer it runs on. */
export interface Machine {
  packageManager: 'apt' | 'brew' | undefined;
  isUbuntu: boolean;
  isRoot: boolean;
  isCi: boolean;
  hasTerminal: boolean;
  confirm(question: string): Promise<boolean>;
  run(command: Command): void;
  say(message: string): void;
}

export function thisMachine(): Machine {
  const release = existsSync('/etc/os-release') ? readFileSync('/etc/os-release', 'utf8') : '';
  return {
    packageManager: findPackageManager(),
    isUbuntu: /^ID(_LIKE)?=.*ubuntu/m.test(release),
    isRoot: process.getuid?.() === 0,
    isCi: !['', '0', 'false'].includes(process.env.CI?.toLowerCase() ?? ''),
    hasTerminal: Boolean(process.stdin.isTTY && process.stderr.isTTY),
    confirm,
    run,
    say: console.error,
  };
}

function findPackageManager(): Machine['packageManager'] {
  if (process.platform === 'darwin') return 'brew';
  if (findProgram('apt-get')) return 'apt';
  return findProgram('brew') ? 'brew' : undefined;
}

async function confirm(question: string): Promise<boolean> {
  process.stderr.write(`${question} [Y/n] `);
  const lines = createInterface({ input: process.stdin });
  try {
    for await (const answer of lines) return /^(y|yes|)$/i.test(answer.trim());
    return false;
  } finally {
    lines.close();
  }
}

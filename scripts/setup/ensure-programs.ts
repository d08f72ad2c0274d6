import { fileURLToPath } from 'node:url';
import { SetupError } from '../../src/base/errors.ts';
import type { Command } from './command.ts';
import { type Machine, thisMachine } from './machine.ts';
import type { Program } from './programs.ts';

/** Installs whichever programs are missing, or throws a SetupError that says how to get them. */
export async function ensurePrograms(wanted: readonly Program[], machine = thisMachine()): Promise<void> {
  const missing = wanted.filter((program) => !program.isInstalled());
  const installable = missing.filter((program) => packagesOf(program, machine).length > 0);
  if (installable.length > 0) await install(installable, machine);

  const remaining = missing.filter((program) => !program.isInstalled());
  if (remaining.length === 0) return;
  const lines = remaining.map(
    ({ name, advice = 'install it and put it on PATH' }) => `Set-up cannot provide ${name} here: ${advice}.`,
  );
  throw new SetupError(lines.join('\n'));
}

async function install(missing: readonly Program[], machine: Machine): Promise<void> {
  const names = missing.map((program) => program.name).join(', ');
  const packages = missing.flatMap((program) => packagesOf(program, machine));
  const byHand = `Missing: ${names}. ${instructions(missing, packages, machine)}`;
  const question = `Missing: ${names}. Install with ${machine.packageManager} now (${packages.join(' ')})?`;

  const isAllowed =
    machine.isRoot || machine.isCi || (machine.hasTerminal && (await machine.confirm(question)));
  if (!isAllowed) throw new SetupError(byHand);

  machine.say(`Installing ${names}…`);
  try {
    machine.run(installCommand(packages, machine));
  } catch (cause) {
    throw new SetupError(`The installation failed. ${byHand}`, { cause });
  }
}

function packagesOf(program: Program, { packageManager, isUbuntu }: Machine): readonly string[] {
  if (packageManager === 'apt' && isUbuntu) return program.ubuntu ?? program.apt;
  return packageManager ? program[packageManager] : [];
}

function installCommand(packages: readonly string[], machine: Machine): Command {
  if (machine.packageManager === 'brew') return ['brew', 'install', ...packages];
  // One root process does it all: sudo's ticket could expire before a separate clean-up step.
  const script = fileURLToPath(new URL('../apt-install.ts', import.meta.url));
  const command: Command = [process.execPath, '--import', 'tsx', script, ...packages];
  if (machine.isRoot) return command;
  return machine.isCi ? ['sudo', '-n', ...command] : ['sudo', ...command];
}

function instructions(missing: readonly Program[], packages: readonly string[], machine: Machine): string {
  const list = packages.join(' ');
  if (machine.packageManager === 'brew') return `Run this, then try again:\n\n  brew install ${list}\n`;
  const aptGet = machine.isRoot ? 'apt-get' : 'sudo apt-get';
  const command = `${aptGet} update && ${aptGet} install -y --no-install-recommends ${list}`;
  const warning = missing.some((program) => program.hasService)
    ? '\nThat also starts system services, which Headwater does not use. Set-up run in a terminal leaves them off.'
    : '';
  return `Run this, then try again:\n\n  ${command}\n${warning}`;
}

import { describe, expect, it, vi } from 'vitest';
import { ensurePrograms } from '../../../scripts/setup/ensure-programs.ts';
import type { Machine } from '../../../scripts/setup/machine.ts';
import {
  type Program,
  programs,
  programsForStart,
  programsForTests,
} from '../../../scripts/setup/programs.ts';

/** A machine on which every program is missing until some command has run. */
function scenario(traits: Partial<Machine>, wanted: Program[] = [programs.ffmpeg]) {
  const commands: string[] = [];
  const machine: Machine = {
    packageManager: 'apt',
    isUbuntu: false,
    isRoot: false,
    isCi: false,
    hasTerminal: false,
    confirm: vi.fn(async () => true),
    run: (command) =>
      void commands.push(command.join(' ').replace(`${process.execPath} --import tsx`, 'tsx')),
    say: () => {},
    ...traits,
  };
  const isInstalled = (program: Program) => commands.some((line) => line.includes(program.apt[0] ?? ''));
  const done = ensurePrograms(
    wanted.map((program) => ({ ...program, isInstalled: () => isInstalled(program) })),
    machine,
  );
  return { done, commands, machine };
}

describe('ensurePrograms', () => {
  it.each([
    ['root', { isRoot: true, hasTerminal: true }, /^tsx .*apt-install.ts ffmpeg$/, 0],
    ['root in CI', { isRoot: true, isCi: true }, /^tsx /, 0],
    ['a user in CI', { isCi: true, hasTerminal: true }, /^sudo -n tsx /, 0],
    ['a user who agrees', { hasTerminal: true }, /^sudo tsx /, 1],
    ['a Mac in CI', { isCi: true, packageManager: 'brew' }, /^brew install ffmpeg$/, 0],
  ] as const)('installs for %s', async (_who, traits, command, questions) => {
    const { done, commands, machine } = scenario(traits);
    await done;
    expect(commands).toEqual([expect.stringMatching(command)]);
    expect(machine.confirm).toHaveBeenCalledTimes(questions);
  });

  it.each([
    ['no terminal', {}, 'sudo apt-get update && sudo apt-get install -y --no-install-recommends ffmpeg'],
    ['a refusal', { hasTerminal: true, confirm: async () => false }, 'sudo apt-get install'],
    ['a Mac with no terminal', { packageManager: 'brew' }, 'brew install ffmpeg'],
    ['no package manager', { isRoot: true, packageManager: undefined }, 'install it and put it on PATH'],
  ] as const)('only says what to do, given %s', async (_what, traits, advice) => {
    const { done, commands } = scenario(traits);
    await expect(done).rejects.toThrow(advice);
    expect(commands).toEqual([]);
  });

  it('does nothing when all is there', async () => {
    const { machine, commands } = scenario({ hasTerminal: true }, []);
    await ensurePrograms([{ ...programs.nginx, isInstalled: () => true }], machine);
    expect(commands).toEqual([]);
    expect(machine.confirm).not.toHaveBeenCalled();
  });

  it('gives the command when the installation fails', async () => {
    const run = () => {
      throw new Error('sudo: a password is required');
    };
    await expect(scenario({ isCi: true, run }).done).rejects.toThrow(/failed[\s\S]*sudo apt-get install/);
  });

  it('fails when a program is still missing afterwards', async () => {
    const { done } = scenario({ isRoot: true, run: () => {} }, [programs.nginx]);
    await expect(done).rejects.toThrow('the first nginx on PATH');
  });

  it("installs the rest and explains Ubuntu's Chromium", async () => {
    const { done, commands } = scenario({ isRoot: true, isUbuntu: true }, [
      programs.chromium,
      programs.redis,
    ]);
    await expect(done).rejects.toThrow('CHROMIUM_PATH');
    expect(commands).toEqual([expect.stringMatching(/apt-install.ts redis-server$/)]);
  });
});

describe('the programs wanted', () => {
  it.each([
    [['--demo'], {}, [programs.ffmpeg]],
    [['--ffmpeg', '/opt/ffmpeg'], {}, []],
    [['--ffmpeg=/opt/ffmpeg'], {}, []],
    [[], { FFMPEG_PATH: '/opt/ffmpeg' }, []],
    [[], { HEADWATER_FFMPEG: '/opt/ffmpeg' }, []],
  ])('to start with %j and %j', (args, env, expected) => {
    expect(programsForStart(args, env)).toEqual(expected);
  });

  it('leave out Ceph when the tests have another S3 server', () => {
    expect(programsForTests({})).toContain(programs.ceph);
    expect(programsForTests({ HEADWATER_TEST_S3_ENDPOINT: 'http://s3.test' })).not.toContain(programs.ceph);
  });
});

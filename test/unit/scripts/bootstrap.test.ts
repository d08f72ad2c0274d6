import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { type Tree, temporaryTree } from './temporary-tree.ts';

const lockfile = (packages: object) => JSON.stringify({ packages });

/** A built checkout in which npm and the server only say how they were called. */
function checkout(files: Record<string, string>): Tree {
  return temporaryTree({
    'package.json': '{ "type": "module" }',
    'package-lock.json': lockfile({
      '': {},
      'node_modules/zod': { version: '4.0.0' },
      'node_modules/fsevents': { version: '2.0.0', optional: true },
    }),
    'scripts/bootstrap.js': readFileSync(new URL('../../../scripts/bootstrap.js', import.meta.url), 'utf8'),
    'bin/npm': '#!/bin/sh\necho npm "$@"\n',
    'dist/.readiness.js': 'export const isReadyToStart = () => true;',
    'dist/cli/main.js': 'console.log(process.pid, ...process.argv.slice(2)); process.exitCode = 7;',
    ...files,
  });
}

function installed(version: string): Record<string, string> {
  return {
    'node_modules/.package-lock.json': lockfile({ 'node_modules/zod': { version } }),
    'node_modules/zod/package.json': '{}',
  };
}

function start({ at }: Tree) {
  const options = { env: { PATH: at('bin') }, encoding: 'utf8' } as const;
  return spawnSync(process.execPath, [at('scripts/bootstrap.js'), 'start', '--demo'], options);
}

it('becomes the server, silently, when there is nothing to set up', () => {
  const { pid, stdout, stderr, status } = start(checkout(installed('4.0.0')));
  expect({ stdout, stderr, status }).toEqual({ stdout: `${pid} serve --demo\n`, stderr: '', status: 7 });
});

it.each([
  ['missing', {}, 'npm ci --include=dev'],
  ['out of date', installed('3.0.0'), 'npm install --no-save --include=dev'],
])('installs packages that are %s, keeping stdout for the server', (_state, files, command) => {
  const { pid, stdout, stderr } = start(checkout(files));
  expect(stderr).toContain(command);
  expect(stdout).toBe(`${pid} serve --demo\n`);
});

it('does not start when npm fails', () => {
  const { stdout, status } = start(checkout({ 'bin/npm': '#!/bin/sh\nexit 3\n' }));
  expect({ stdout, status }).toEqual({ stdout: '', status: 3 });
});

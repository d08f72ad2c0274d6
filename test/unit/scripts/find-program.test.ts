import { chmodSync } from 'node:fs';
import { expect, it } from 'vitest';
import { findProgram } from '../../../scripts/setup/find-program.ts';
import { temporaryTree } from './temporary-tree.ts';

const WORKS = '#!/bin/sh\nexit 0\n';

it('passes over folders and files that cannot be run', () => {
  const { at } = temporaryTree({ 'a/encoder/file': '', 'b/encoder': WORKS, 'c/encoder': WORKS });
  chmodSync(at('b/encoder'), 0o644);
  expect(findProgram('encoder', { PATH: ['a', 'b', 'c'].map(at).join(':') })).toBe(at('c/encoder'));
  expect(findProgram('encoder', { PATH: at('a') })).toBeUndefined();
});

it('passes over a snap stub, and obeys CHROMIUM_PATH', () => {
  const { root, at } = temporaryTree({ chromium: '#!/bin/sh\nexit 1\n', 'google-chrome': WORKS, own: WORKS });
  expect(findProgram('chromium', { PATH: root })).toBe(at('google-chrome'));
  expect(findProgram('chromium', { PATH: root, CHROMIUM_PATH: at('own') })).toBe(at('own'));
  expect(findProgram('chromium', { PATH: root, CHROMIUM_PATH: at('absent') })).toBeUndefined();
});

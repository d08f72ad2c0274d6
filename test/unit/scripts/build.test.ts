import { readdirSync, renameSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { bundlePages } from '../../../scripts/build/bundle-pages.ts';
import { filesUnder } from '../../../scripts/build/files-under.ts';
import { replaceDist } from '../../../scripts/build/replace-dist.ts';
import { fingerprintInputs, isBuildCurrent, writeStamp } from '../../../scripts/build/stamp.ts';
import { type Tree, temporaryTree } from './temporary-tree.ts';

describe('isBuildCurrent', () => {
  it.each<[string, boolean, (tree: Tree) => void]>([
    ['a touched source', true, ({ at }) => utimesSync(at('src/a.ts'), 1, 1)],
    ['a new test', true, ({ write }) => write('test/a.test.ts', '')],
    ['an edited source', false, ({ write }) => write('src/a.ts', 'b')],
    ['a new source', false, ({ write }) => write('src/web/watch/style.css', '')],
    ['a renamed source', false, ({ at }) => renameSync(at('src/a.ts'), at('src/b.ts'))],
    ['new packages', false, ({ write }) => write('package-lock.json', '{}')],
    ['a deleted output', false, ({ at }) => rmSync(at('dist/a.js'))],
    ['a damaged stamp', false, ({ write }) => write('dist/.stamp.json', '{')],
  ])('after %s is %s', (_change, expected, change) => {
    const tree = temporaryTree({ 'src/a.ts': 'a', 'dist/a.js': 'a' });
    writeStamp(tree.root, { fingerprint: fingerprintInputs(tree.root), outputs: ['a.js'] });
    change(tree);
    expect(isBuildCurrent(tree.root)).toBe(expected);
  });
});

describe('replaceDist', () => {
  it('removes old outputs and abandoned builds, but not a build in progress', async () => {
    const { root, at } = temporaryTree({
      'old/a.js': '',
      '.staging-dead/a.js': '',
      '.staging-live/a.js': '',
    });
    utimesSync(at('.staging-dead'), 1, 1);
    await replaceDist(root, async (staging) => writeFileSync(join(staging, 'new.js'), ''));
    expect(filesUnder(root)).toEqual(['.staging-live/a.js', 'new.js']);
  });

  it('keeps the last build when a new one fails', async () => {
    const { root } = temporaryTree({ 'old.js': '' });
    await expect(replaceDist(root, () => Promise.reject(new Error('type error')))).rejects.toThrow(
      'type error',
    );
    expect(readdirSync(root)).toEqual(['old.js']);
  });
});

describe('bundlePages', () => {
  it('names scripts and styles after their page', async () => {
    const { root, at } = temporaryTree({
      'src/web/watch/main.ts': "import './style.css';",
      'src/web/watch/style.css': 'a { color: red }',
      'src/web/dashboard/main.tsx': 'console.log(<p />);',
      'src/web/shared/format.ts': '',
      'node_modules/preact/jsx-runtime.js': 'export const jsx = () => {};',
    });
    await bundlePages(root, at('out'));
    expect(filesUnder(at('out'))).toEqual(['dashboard.js', 'watch.css', 'watch.js']);
  });

  it('accepts a project without pages', async () => {
    const { root, at } = temporaryTree();
    await bundlePages(root, at('out'));
    expect(filesUnder(root)).toEqual([]);
  });
});

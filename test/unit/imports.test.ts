import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { expect, test } from 'vitest';

const SOURCE = join(import.meta.dirname, '../../src');

/** What each folder may import, besides itself and `base`. Any folder may name the type of the settings. */
const MAY_IMPORT = {
  base: [],
  media: [],
  auth: [],
  config: [],
  check: [],
  rtmp: ['media'],
  hls: ['media'],
  broadcast: ['media'],
  transcode: ['media'],
  relay: ['rtmp', 'media'],
  ingest: ['rtmp', 'broadcast', 'auth', 'media'],
  recording: ['hls', 'media'],
  delivery: ['access', 'hls', 'recording', 'auth'],
  access: ['auth'],
  metrics: ['auth', 'cluster'],
  admin: ['recording', 'auth', 'cluster', 'metrics', 'hls', 'config'],
  origin: ['access', 'auth', 'metrics', 'config', 'cluster', 'delivery', 'recording', 'transcode'],
  web: [],
  cluster: ['auth'],
  proxy: ['metrics', 'cluster'],
};
const WIRING = ['server', 'cli', 'library'];
const WITHOUT_IO = ['media', 'hls', 'rtmp', 'broadcast'];

const imports = readdirSync(SOURCE, { recursive: true })
  .filter((file) => /\.tsx?$/.test(file) && file.includes(sep))
  .flatMap((file) =>
    [
      ...readFileSync(join(SOURCE, file), 'utf8').matchAll(
        /^import (type )?[^;]*?'([^']+)';|(?:require|import)\('([^']+)'\)/gm,
      ),
    ].map(([, typeOnly, named, called]) => {
      const target = named ?? called;
      const to = target.startsWith('.')
        ? relative(SOURCE, join(SOURCE, dirname(file), target)).split(sep)[0]
        : undefined;
      return { file, from: file.split(sep)[0], to, target, typeOnly };
    }),
  );

test('imports run one way', () => {
  expect(imports.length).toBeGreaterThan(100);
  const strays = imports.filter(
    ({ from, to, typeOnly }) =>
      to &&
      !WIRING.includes(from) &&
      ![from, 'base', ...(typeOnly ? ['config'] : []), ...MAY_IMPORT[from]].includes(to),
  );
  expect(strays).toEqual([]);
});

test('one file imports node-media-server', () => {
  const importers = imports
    .filter(({ target }) => target.startsWith('node-media-server'))
    .map(({ file }) => file);
  expect(new Set(importers)).toEqual(new Set([join('rtmp', 'wire.ts')]));
});

test('only transcode and the supervised programs start processes', () => {
  const starters = imports.filter(({ target }) => target === 'node:child_process').map(({ from }) => from);
  expect(new Set(starters)).toEqual(new Set(['transcode', 'base', 'origin', 'proxy']));
});

test('the protocol cores do no I/O', () => {
  const io = /^node:(fs|net|tls|http|child_process|dns|timers)/;
  expect(imports.filter(({ from, target }) => WITHOUT_IO.includes(from) && io.test(target))).toEqual([]);
});

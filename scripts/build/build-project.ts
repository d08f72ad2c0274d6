import { join } from 'node:path';
import { build } from 'esbuild';
import { run } from '../setup/command.ts';
import { bundleCommand } from './bundle-command.ts';
import { bundlePages } from './bundle-pages.ts';
import { replaceDist } from './replace-dist.ts';
import { fingerprintInputs, writeStamp } from './stamp.ts';

export async function buildProject(root: string): Promise<void> {
  // Taken first, so that a file saved during the build makes it stale.
  const fingerprint = fingerprintInputs(root);
  const outputs = await replaceDist(join(root, 'dist'), (staging) => compile(root, staging));
  writeStamp(root, { fingerprint, outputs });
}

async function compile(root: string, outDir: string): Promise<void> {
  run([join(root, 'node_modules/.bin/tsc'), '-p', root, '--outDir', outDir]);
  await bundleCommand(root, join(outDir, 'cli'));
  await bundlePages(root, join(outDir, 'web'));
  await build({
    entryPoints: [join(root, 'scripts/setup/readiness.ts')],
    outfile: join(outDir, '.readiness.js'),
    bundle: true,
    platform: 'node',
    format: 'esm',
  });
}

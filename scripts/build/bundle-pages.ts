import { build } from 'esbuild';
import { filesUnder } from './files-under.ts';

/** Bundles each src/web/<page>/main.ts or main.tsx as <page>.js, and the CSS it imports as <page>.css. */
export async function bundlePages(root: string, outdir: string): Promise<void> {
  const entryPoints = filesUnder(root, 'src/web').flatMap((path) => {
    const page = /^src\/web\/([^/]+)\/main\.tsx?$/.exec(path)?.[1];
    return page ? [{ in: path, out: page }] : [];
  });
  if (entryPoints.length === 0) return;
  await build({
    absWorkingDir: root,
    entryPoints,
    outdir,
    bundle: true,
    minify: true,
    format: 'iife',
    target: 'es2020',
    jsx: 'automatic',
    jsxImportSource: 'preact',
  });
}

import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';

/**
 * Bundles the `headwater` command with its packages. Loading a few files in place of a thousand halves the
 * time to start, and saves memory for as long as it runs. Each role is still loaded only when it is asked for.
 */
export async function bundleCommand(root: string, outdir: string): Promise<void> {
  await build({
    absWorkingDir: root,
    entryPoints: ['src/cli/main.ts'],
    // As deep in dist as each file is in src, so that paths relative to import.meta.url still hold.
    outdir,
    bundle: true,
    splitting: true,
    platform: 'node',
    format: 'esm',
    // The CommonJS packages inside need a `require` for Node's own modules.
    banner: {
      js: "import * as nodeModule from 'node:module'; const require = nodeModule.createRequire(import.meta.url);",
    },
  });
  chmodSync(join(outdir, 'main.js'), 0o755);
}

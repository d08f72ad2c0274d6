// npm runs this after an install in a checkout, before `npm pack`, and when installing from a git URL.
// It is JavaScript because under --omit=dev there is nothing to run TypeScript with.
import { existsSync } from 'node:fs';

/** @param {string} path */
const has = (path) => existsSync(new URL(`../${path}`, import.meta.url));

if (has('node_modules/tsx')) {
  (await import('tsx/esm/api')).register();
  const { projectRoot } = await import('./project-root.ts');
  const { isBuildCurrent } = await import('./build/stamp.ts');
  if (!isBuildCurrent(projectRoot)) await import('./build.ts');
} else if (process.env.npm_command === 'pack' || !has('dist/cli/main.js')) {
  console.error('Headwater was not built, because its development packages are missing: run `npm ci`.');
  // A package without its build would be useless, but an install of dependencies alone is not.
  if (process.env.npm_command === 'pack') process.exitCode = 1;
}

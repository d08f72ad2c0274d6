// `npm run check:package`: installs the package outside the checkout, as a user would, and runs it.
// The tarball holds the working tree; the git URL gives the last commit.
import { copyFileSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { checkRoles } from './package/check-roles.ts';
import { projectRoot } from './project-root.ts';
import { run } from './setup/command.ts';
import { ensurePrograms } from './setup/ensure-programs.ts';
import { programsForCluster } from './setup/programs.ts';

/** Keep it the same as the Dockerfile's. */
const NODE_LTS = 26;

const scratch = mkdtempSync(join(tmpdir(), 'headwater-package-'));

function install(name: string, ...packages: string[]): string {
  const folder = join(scratch, name);
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }');
  process.chdir(folder);
  run(['npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', '--loglevel=error', ...packages]);
  return folder;
}

function checkTypes(folder: string): void {
  const consumer = join(folder, 'consumer.ts');
  copyFileSync(join(projectRoot, 'examples/typed-settings.ts'), consumer);
  const options = ['--noEmit', '--strict', '--module', 'nodenext', '--types', 'node'];
  run([join(projectRoot, 'node_modules/.bin/tsc'), ...options, consumer]);
}

try {
  await ensurePrograms(programsForCluster([], process.env));
  run(['npm', 'pack', projectRoot, '--pack-destination', scratch, '--loglevel=error']);
  const tarballs = readdirSync(scratch).map((name) => join(scratch, name));

  const packed = install('packed', ...tarballs, '@types/node@20', `node@${NODE_LTS}`);
  checkTypes(packed);
  await checkRoles(packed, join(packed, 'node_modules/.bin/node'));
  console.log(`From npm pack, on Node ${NODE_LTS}: serve, origin, proxy and the types work.`);

  const cloned = install(
    'cloned',
    `git+${pathToFileURL(projectRoot).href.replace(/\/$/, '')}`,
    '@types/node@20',
  );
  checkTypes(cloned);
  await checkRoles(cloned, process.execPath);
  console.log(`From a git URL, on Node ${process.versions.node}: serve, origin, proxy and the types work.`);
} finally {
  process.chdir(projectRoot);
  rmSync(scratch, { recursive: true, force: true });
}

// Entry point of the npm scripts that do their own set-up. It is JavaScript because it runs before any
// package is installed.
import { spawn } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { constants } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

const root = dirname(dirname(fileURLToPath(import.meta.url)));
const [task, ...args] = process.argv.slice(2);

/** @type {Record<string, { file: string, command: string }>} */
const ENTRIES = {
  start: { file: 'dist/cli/main.js', command: 'serve' },
  test: { file: 'node_modules/vitest/vitest.mjs', command: 'run' },
  cluster: { file: 'scripts/cluster.ts', command: 'cluster' },
  bench: { file: 'bench/main.ts', command: 'bench' },
  soak: { file: 'bench/soak.ts', command: 'soak' },
};

/**
 * @param {string} message
 * @returns {never}
 */
function fail(message) {
  console.error(message);
  process.exit(1);
}

/**
 * @param {string} lockfile
 * @returns {Record<string, { version?: string, optional?: boolean }>}
 */
function packagesIn(lockfile) {
  const path = join(root, lockfile);
  return existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')).packages : {};
}

function hasLockedPackages() {
  const installed = packagesIn('node_modules/.package-lock.json');
  return Object.entries(packagesIn('package-lock.json')).every(([path, { version, optional }]) => {
    if (path === '' || (optional && !installed[path])) return true;
    return installed[path]?.version === version && existsSync(join(root, path));
  });
}

/**
 * Runs one step of set-up, with its output on stderr. If the step fails, so does this process.
 * @param {string} program
 * @param {string[]} programArgs
 */
async function step(program, programArgs) {
  const child = spawn(program, programArgs, { cwd: root, stdio: ['inherit', 2, 2] });
  child.on('error', (error) => fail(`Cannot run ${program} (${error.message}): check that it is on PATH.`));
  const signals = ['SIGINT', 'SIGTERM', 'SIGHUP'];
  const interrupt = (/** @type {NodeJS.Signals} */ signal) => {
    child.kill(signal);
    process.exit(128 + constants.signals[signal]);
  };
  for (const signal of signals) process.on(signal, interrupt);
  const code = await new Promise((resolve) => child.on('exit', resolve));
  for (const signal of signals) process.off(signal, interrupt);
  if (code !== 0) process.exit(code ?? 1);
}

/** @returns {Promise<boolean>} */
function isReadyToStart() {
  // The build leaves this check compiled, because loading tsx would slow every start.
  return import(pathToFileURL(join(root, 'dist/.readiness.js')).href)
    .then((readiness) => readiness.isReadyToStart(root, args))
    .catch(() => false);
}

/** npm passes on SIGINT and SIGTERM, but dies of SIGHUP and would leave us running unseen. */
function stopWithNpm() {
  const npmPid = process.ppid;
  const timer = setInterval(() => {
    if (process.ppid === npmPid) return;
    clearInterval(timer);
    process.kill(process.pid, 'SIGTERM');
  }, 500).unref();
}

/**
 * Runs a program in this very process, so that signals and the exit code need no go-between.
 * @param {string} entry
 * @param {string} command
 */
async function become(entry, command) {
  const path = join(root, entry);
  process.argv = [process.execPath, path, command, ...args];
  await import(pathToFileURL(path).href);
}

// tsx needs 20.6 for --import; vitest's bundler needs 20.19.
const oldestNode = task === 'test' ? '20.19' : '20.6';
if (process.versions.node.localeCompare(oldestNode, 'en', { numeric: true }) < 0) {
  fail(`npm ${task} needs Node ${oldestNode} or later, and this is ${process.version}: install a newer one.`);
}
const entry = ENTRIES[task ?? ''];
if (!entry)
  fail(
    `Run one of: ${Object.keys(ENTRIES)
      .map((name) => `npm run ${name}`)
      .join(', ')}.`,
  );
if (process.env.npm_lifecycle_event === task) stopWithNpm();

if (!hasLockedPackages()) {
  console.error('Installing npm packages…');
  // `npm ci` starts by deleting node_modules, which a running server may be using.
  const install = existsSync(join(root, 'node_modules')) ? ['install', '--no-save'] : ['ci'];
  await step('npm', [...install, '--include=dev', '--include=optional', '--no-audit', '--no-fund']);
}
if (task !== 'start' || !(await isReadyToStart())) {
  await step(process.execPath, ['--import', 'tsx', 'scripts/set-up.ts', ...process.argv.slice(2)]);
}
if (entry.file.endsWith('.ts')) (await import('tsx/esm/api')).register();
await become(entry.file, entry.command);

import { lstatSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const MARKER = '# Written by Headwater set-up, for the length of one installation.';

/**
 * Makes Debian's packages neither start, stop nor restart any service, until the returned function is called.
 * If this process is killed first, the policy lapses by itself and the next installation removes it.
 */
export function blockServiceActions(systemRoot: string, ownerPid = process.pid): () => void {
  const policy = join(systemRoot, 'usr/sbin/policy-rc.d');
  const original = `${policy}.before-headwater`;
  const restore = () => {
    if (isOurs(policy)) rmSync(policy);
    if (isPresent(original)) renameSync(original, policy);
  };

  restore();
  if (isPresent(policy)) renameSync(policy, original);
  const script = [
    '#!/bin/sh',
    MARKER,
    `kill -0 ${ownerPid} 2>/dev/null && exit 101`,
    `[ -x "${original}" ] && exec "${original}" "$@"`,
    'exit 0',
  ];
  try {
    writeFileSync(policy, `${script.join('\n')}\n`, { mode: 0o755 });
  } catch (error) {
    restore();
    throw error;
  }
  return restore;
}

// The policy is often a symbolic link, and a dangling one must survive too.
function isPresent(path: string): boolean {
  return lstatSync(path, { throwIfNoEntry: false }) !== undefined;
}

function isOurs(policy: string): boolean {
  return statSync(policy, { throwIfNoEntry: false }) !== undefined && readFileSync(policy).includes(MARKER);
}

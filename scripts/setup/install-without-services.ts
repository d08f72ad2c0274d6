import { type System, watchForNewServices } from './new-services.ts';
import { blockServiceActions } from './service-policy.ts';

// A fresh machine often has unattended-upgrades holding the lock.
const APT_GET = ['apt-get', '-q', '-o', 'DPkg::Lock::Timeout=300'] as const;

/** Installs Debian packages, leaving their services off and everyone else's as they were. Needs root. */
export function installWithoutServices(packages: readonly string[], system: System): void {
  try {
    system.run([...APT_GET, 'update']);
  } catch {
    // apt has said why. One dead third-party source fails the update, yet the install may not need it.
  }

  const switchOffNewServices = watchForNewServices(system);
  const unblock = blockServiceActions(system.root);
  try {
    system.run([...APT_GET, 'install', '-y', '--no-install-recommends', '--no-remove', ...packages]);
  } finally {
    unblock();
    switchOffNewServices();
  }
}

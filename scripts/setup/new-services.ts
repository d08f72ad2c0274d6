import { existsSync, readdirSync, readlinkSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Command } from './command.ts';

export interface System {
  root: string;
  run(command: Command): void;
}

/** Notes the services there are now. The returned function switches off all that have appeared since. */
export function watchForNewServices({ root, run }: System): () => void {
  const newBootLinks = additionsTo(() => bootLinks(root));
  const newInitScripts = additionsTo(() => enabledInitScripts(root));
  const newUnits = additionsTo(() => stoppableUnits(root));

  return () => {
    // This is what `systemctl disable` does, but it also works in a container or an image build.
    for (const link of newBootLinks()) rmSync(link);
    for (const name of newInitScripts()) run(['update-rc.d', name, 'disable']);

    const units = newUnits();
    if (units.length === 0 || !existsSync(join(root, 'run/systemd/system'))) return;
    run(['systemctl', 'daemon-reload']);
    // Some packages call systemctl themselves, which ignores policy-rc.d.
    run(['systemctl', 'stop', ...units]);
  };
}

function additionsTo(list: () => string[]): () => string[] {
  const before = new Set(list());
  return () => [...new Set(list())].filter((item) => !before.has(item));
}

function bootLinks(root: string): string[] {
  const isMask = (link: string) => readlinkSync(link) === '/dev/null';
  return linksUnder(join(root, 'etc/systemd')).filter((link) => !isMask(link));
}

function enabledInitScripts(root: string): string[] {
  return [...'S2345']
    .flatMap((runlevel) => linksUnder(join(root, `etc/rc${runlevel}.d`)))
    .flatMap((link) => /^S\d\d(.+)/.exec(basename(link))?.[1] ?? []);
}

// Aliases and targets are left out: stopping one could take down a service that was there before.
function stoppableUnits(root: string): string[] {
  return entriesOf(join(root, 'lib/systemd/system'))
    .filter((entry) => entry.isFile() && /[^@]\.(service|socket|timer|path)$/.test(entry.name))
    .map((entry) => entry.name);
}

function linksUnder(folder: string): string[] {
  return entriesOf(folder).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) return linksUnder(path);
    return entry.isSymbolicLink() ? [path] : [];
  });
}

function entriesOf(folder: string) {
  return existsSync(folder) ? readdirSync(folder, { withFileTypes: true }) : [];
}

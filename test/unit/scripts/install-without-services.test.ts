import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { expect, it } from 'vitest';
import { installWithoutServices } from '../../../scripts/setup/install-without-services.ts';
import { blockServiceActions } from '../../../scripts/setup/service-policy.ts';
import { type Tree, temporaryTree } from './temporary-tree.ts';

const POLICY = 'usr/sbin/policy-rc.d';
const OWN_POLICY = '#!/bin/sh\nexit 104\n';
const WANTS = 'etc/systemd/system/multi-user.target.wants';

const verdictOf = (tree: Tree) => spawnSync(tree.at(POLICY), ['nginx', 'start']).status;

function addService(tree: Tree, name: string): void {
  tree.write(`lib/systemd/system/${name}.service`, '');
  tree.link(`${WANTS}/${name}.service`, `/lib/systemd/system/${name}.service`);
  tree.link(`etc/rc2.d/S01${name}`, `../init.d/${name}`);
}

function install(tree: Tree, duringApt: () => void): string[] {
  const commands: string[] = [];
  installWithoutServices(['nginx'], {
    root: tree.root,
    run: (command) => {
      commands.push(command.join(' '));
      if (command.includes('install')) duringApt();
    },
  });
  return commands;
}

it('forbids service actions only while apt runs', () => {
  const tree = temporaryTree({ 'usr/sbin/other': '' });
  let verdict: number | null = null;
  const commands = install(tree, () => {
    verdict = verdictOf(tree);
  });
  expect(verdict).toBe(101);
  expect(readdirSync(tree.at('usr/sbin'))).toEqual(['other']);
  expect(commands).toEqual([
    expect.stringMatching(/^apt-get .* update$/),
    expect.stringMatching(/^apt-get .* install .*--no-install-recommends .*nginx$/),
  ]);
});

it('switches off new services and no others', () => {
  const tree = temporaryTree({ [POLICY]: OWN_POLICY, 'run/systemd/system/booted': '' });
  addService(tree, 'redis');
  const commands = install(tree, () => addService(tree, 'nginx'));
  expect(readdirSync(tree.at(WANTS))).toEqual(['redis.service']);
  expect(commands.slice(2)).toEqual([
    'update-rc.d nginx disable',
    'systemctl daemon-reload',
    'systemctl stop nginx.service',
  ]);
});

it('cleans up when apt fails half way', () => {
  const tree = temporaryTree({ [POLICY]: OWN_POLICY });
  const failHalfWay = () => {
    addService(tree, 'nginx');
    throw new Error('disk full');
  };
  expect(() => install(tree, failHalfWay)).toThrow('disk full');
  expect(readFileSync(tree.at(POLICY), 'utf8')).toBe(OWN_POLICY);
  expect(readdirSync(tree.at(WANTS))).toEqual([]);
});

it('keeps a policy that is a symbolic link', () => {
  const tree = temporaryTree();
  tree.link(POLICY, '../nowhere');
  install(tree, () => {});
  expect(readlinkSync(tree.at(POLICY))).toBe('../nowhere');
});

it('defers to the original policy after being killed, and restores it next time', () => {
  const tree = temporaryTree({ [POLICY]: OWN_POLICY });
  blockServiceActions(tree.root, spawnSync('true').pid);
  expect(verdictOf(tree)).toBe(104);
  install(tree, () => {});
  expect(readFileSync(tree.at(POLICY), 'utf8')).toBe(OWN_POLICY);
  expect(readdirSync(tree.at('usr/sbin'))).toEqual(['policy-rc.d']);
});

import type { Command } from 'commander';
import { stringify } from 'yaml';
import { commandWithSettings, settingsOf } from './settings-options.ts';

export function configCommand(): Command {
  return commandWithSettings('config')
    .description('print the settings in force, with secrets hidden')
    .action((_, command: Command) => {
      process.stdout.write(stringify(settingsOf(command)));
    });
}

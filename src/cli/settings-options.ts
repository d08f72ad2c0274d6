import { Command, Option } from 'commander';
import { flagSettings } from '../config/layers.ts';
import { loadSettings } from '../config/load.ts';
import type { Settings } from '../config/schema.ts';
import { flagName } from '../config/schema-paths.ts';

/** A command that takes `--config`, and a flag for every setting. */
export function commandWithSettings(name: string): Command {
  const command = new Command(name)
    .option('--config <file>', 'a YAML or JSON file of settings')
    .option('--host <address>', 'sets both rtmp.host and http.host');
  for (const { path } of flagSettings()) {
    command.addOption(
      new Option(`${flagName(path)} <value>`, `sets ${path.join('.')}`).helpGroup('Settings:'),
    );
  }
  return command;
}

export function settingsOf(command: Command): Settings {
  const flags = new Map<string, string>();
  for (const option of command.options) {
    const value: unknown = command.getOptionValue(option.attributeName());
    if (option.long && typeof value === 'string') flags.set(option.long, value);
  }
  return loadSettings({ file: flags.get('--config'), env: process.env, flags });
}

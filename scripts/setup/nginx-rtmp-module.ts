import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { outputOf } from './command.ts';
import { findProgram } from './find-program.ts';

/** The line that an nginx.conf needs for RTMP: empty if it is built in, undefined if it is missing. */
export function nginxRtmpDirective(): string | undefined {
  const nginx = findProgram('nginx');
  const buildOptions = nginx && outputOf([nginx, '-V']);
  if (!buildOptions) return undefined;
  if (/--add-module=\S*rtmp/.test(buildOptions)) return '';
  const folder = /--modules-path=(\S+)/.exec(buildOptions)?.[1] ?? '/usr/local/nginx/modules';
  const library = join(folder, 'ngx_rtmp_module.so');
  return existsSync(library) ? `load_module ${library};` : undefined;
}

import { launch } from './processes.ts';

/** ffmpeg as the encoder, sending a file untouched. */
export function publishFile(path, url, { realTime = true, loop = false, args = [] } = {}) {
  const input = [...(realTime ? ['-re'] : []), ...(loop ? ['-stream_loop', '-1'] : []), '-i', path];
  return launch('ffmpeg', ['-v', 'error', '-nostdin', ...input, '-c', 'copy', ...args, '-f', 'flv', url], {
    stopSignal: 'SIGKILL',
  });
}

import type { Logger } from 'pino';
import type { Channels } from '../auth/channels.ts';
import { errorMessage } from '../base/errors.ts';
import type { Streams } from './streams.ts';

/** Applies changes to channels to the streams that are live, until the returned function is called. */
export function followChannels(channels: Channels, streams: Streams, log: Logger): () => void {
  const apply = async (): Promise<void> => {
    const byName = new Map((await channels.store.list()).map((channel) => [channel.name, channel]));
    for (const stream of streams.all()) stream.follow(byName.get(stream.name));
  };
  return channels.store.watch(() => {
    apply().catch((error) => log.error({ reason: errorMessage(error) }, 'the channels cannot be read'));
  });
}

import type { Logger } from 'pino';
import type { Channels } from '../auth/channels.ts';
import { errorMessage } from '../base/errors.ts';
import type { Streams } from './streams.ts';

/** Keeps the streams in step with the channels, now and until the returned function is called. */
export function followChannels(channels: Channels, streams: Streams, log: Logger): () => void {
  const apply = (): void => {
    channels.store
      .list()
      .then((all) => streams.follow(all))
      .catch((error) =>
        log.error({ reason: errorMessage(error) }, 'a change to the channels was not applied'),
      );
  };
  apply();
  return channels.store.watch(apply);
}

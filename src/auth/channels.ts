import { randomBytes } from 'node:crypto';
import type { DestinationRequest } from '../base/destination-request.ts';
import { isName, NAME_RULE } from '../base/names.ts';
import { RequestError } from '../base/request-error.ts';
import type { Secret } from '../base/secret.ts';
import { type Channel, type ChannelStore, hashKey, newKey, type SavedDestination } from './channel.ts';

export type ChannelOptions = Partial<Omit<Channel, 'name' | 'keyHash' | 'createdAt'>>;

/** The only moment at which a key can be seen. */
export interface KeyedChannel {
  readonly channel: Channel;
  readonly key: Secret;
}

export const saved = (request: DestinationRequest): SavedDestination => ({
  ...request,
  id: randomBytes(4).toString('hex'),
});

/** What can be done to channels, whatever stores them. Mistakes are thrown as RequestError. */
export class Channels {
  readonly store: ChannelStore;

  constructor(store: ChannelStore) {
    this.store = store;
  }

  async find(name: string): Promise<Channel | undefined> {
    return (await this.store.list()).find((channel) => channel.name === name);
  }

  async get(name: string): Promise<Channel> {
    return existing(name, await this.find(name));
  }

  async withKey(key: Secret): Promise<Channel | undefined> {
    const hash = hashKey(key);
    return (await this.store.list()).find(({ keyHash }) => keyHash === hash);
  }

  /** A channel whose key was revoked may be created again, and keeps what it had. */
  async create(name: string, options: ChannelOptions = {}): Promise<KeyedChannel> {
    if (!isName(name)) throw new RequestError('invalid_request', `A channel's name must be ${NAME_RULE}.`);
    const key = newKey();
    const channel = await this.store.update(name, (current): Channel => {
      if (current?.keyHash) throw new RequestError('conflict', `There is already a channel named ${name}.`);
      const fresh = {
        name,
        createdAt: new Date().toISOString(),
        record: true,
        playback: null,
        destinations: [],
        files: [],
      };
      return { ...fresh, ...current, ...options, keyHash: hashKey(key) };
    });
    return { channel, key };
  }

  change(name: string, change: (current: Channel) => Partial<Channel>): Promise<Channel> {
    return this.store.update(name, (found) => {
      const current = existing(name, found);
      return { ...current, ...change(current) };
    });
  }

  async rotate(name: string): Promise<KeyedChannel> {
    const key = newKey();
    return { channel: await this.change(name, () => ({ keyHash: hashKey(key) })), key };
  }

  revoke(name: string): Promise<Channel> {
    return this.change(name, () => ({ keyHash: null }));
  }

  async delete(name: string): Promise<void> {
    await this.store.update(name, (current) => {
      if (existing(name, current).playback !== 'token') return undefined;
      throw new RequestError(
        'conflict',
        `Deleting ${name} could open its recordings to everyone: revoke its key instead, or first change who may watch.`,
      );
    });
  }
}

function existing(name: string, channel: Channel | undefined): Channel {
  if (!channel) throw new RequestError('not_found', `There is no channel named ${name}.`);
  return channel;
}

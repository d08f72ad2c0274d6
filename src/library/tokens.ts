import { isIP } from 'node:net';
import { PlaybackTokens, type TokenRequest } from '../auth/playback-tokens.ts';
import { isName, NAME_RULE } from '../base/names.ts';
import { Secret } from '../base/secret.ts';
import { seconds } from '../config/values.ts';

export interface TokenOptions {
  readonly name: string;
  /** How long it can be used to start watching: seconds, or text such as `30m`. An hour by default. */
  readonly ttl?: number | string | undefined;
  /** The only IP address that may use it. */
  readonly address?: string | undefined;
}

export function readTokenOptions({ name, ttl: written = '1h', address }: TokenOptions): TokenRequest {
  const ttl = seconds(1).safeParse(written).data;
  if (typeof name !== 'string' || !isName(name)) throw new TypeError(`name must be ${NAME_RULE}.`);
  if (!ttl) throw new TypeError('ttl must be a time such as 90, 30m or 7d.');
  if (address !== undefined && !isIP(address)) throw new TypeError('address must be an IP address.');
  return { name, ttl, address };
}

/** A playback token for any server whose `auth.secret` is `secret`. None need be running. */
export async function mintToken(options: TokenOptions & { readonly secret: string }): Promise<string> {
  const { secret } = options;
  if (typeof secret !== 'string' || !secret) throw new TypeError("secret must be the server's auth.secret.");
  return new PlaybackTokens(new Secret(secret)).mint(readTokenOptions(options));
}

import { randomBytes } from 'node:crypto';
import { jwtVerify, SignJWT } from 'jose';
import * as z from 'zod';
import type { Secret } from '../base/secret.ts';

const claimsSchema = z.object({
  sub: z.string(),
  exp: z.number(),
  ip: z.string().optional(),
  /** Marks a token that was had in exchange for another, and so cannot be exchanged again. */
  viewing: z.boolean().optional(),
});

export type PlaybackClaims = z.output<typeof claimsSchema>;

export interface TokenRequest {
  readonly name: string;
  /** Seconds. */
  readonly ttl: number;
  /** The only address that may use it. */
  readonly address?: string | undefined;
  readonly viewing?: boolean | undefined;
}

/** Playback tokens are JWTs signed with HS256, so that any backend can mint them. */
export class PlaybackTokens {
  readonly #key: Uint8Array;

  constructor(secret: Secret) {
    this.#key = Buffer.from(secret.reveal());
  }

  mint({ name, ttl, address, viewing }: TokenRequest): Promise<string> {
    // The id gives each viewer a token of their own, to be counted and limited by.
    return new SignJWT({ ip: address, viewing, jti: randomBytes(6).toString('base64url') })
      .setProtectedHeader({ alg: 'HS256' })
      .setSubject(name)
      .setExpirationTime(Math.ceil(Date.now() / 1000 + ttl))
      .sign(this.#key);
  }

  /** Gives nothing for a token that is forged, damaged or expired. */
  async verify(token: string): Promise<PlaybackClaims | undefined> {
    const verified = await jwtVerify(token, this.#key, { algorithms: ['HS256'] }).catch(() => undefined);
    return claimsSchema.safeParse(verified?.payload).data;
  }
}

/** A token, with the URLs of the playlist and the watch page that carry it. */
export function withUrls(
  token: string,
  publicUrl: string,
  name: string,
): Record<'token' | 'url' | 'watchUrl', string> {
  const watchUrl = `${publicUrl}/_t/${token}/${name}/`;
  return { token, url: `${watchUrl}live.m3u8`, watchUrl };
}

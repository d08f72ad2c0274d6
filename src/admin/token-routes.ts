import { isIP } from 'node:net';
import * as z from 'zod';
import { type PlaybackTokens, withUrls } from '../auth/playback-tokens.ts';
import { seconds } from '../config/values.ts';
import { type Api, nameSchema } from './api.ts';

export function tokenRoutes(api: Api, tokens: PlaybackTokens, publicUrl: () => string): void {
  const body = z.strictObject({
    name: nameSchema.describe('It need not be live yet'),
    ttl: seconds(1).default(3600).describe('Seconds'),
    address: z
      .string()
      .refine((text) => isIP(text) !== 0, 'must be an IP address')
      .optional()
      .describe('The only address that may use it'),
  });
  const made = z.object({
    token: z.string(),
    url: z.string().describe('The playlist'),
    watchUrl: z.string(),
  });
  api.post(
    '/tokens',
    { schema: { summary: 'Make a playback token', body, response: { 201: made } } },
    async ({ body }, reply) => {
      const token = await tokens.mint(body);
      return reply.code(201).send(withUrls(token, publicUrl(), body.name));
    },
  );
}

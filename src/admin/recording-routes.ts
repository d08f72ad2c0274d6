import { z } from 'zod';
import type { Recordings } from '../recording/recordings.ts';
import { type Api, nameSchema, pageOf, pageQuery } from './api.ts';

const recordingSchema = z.object({
  id: z.string(),
  name: z.string(),
  state: z.enum(['recording', 'uploading', 'ready']),
  startedAt: z.string(),
  duration: z.number().describe('Seconds'),
  bytes: z.number(),
  url: z.string(),
});

export function recordingRoutes(api: Api, recordings: Recordings, publicUrl: () => string): void {
  api.get(
    '/recordings',
    {
      schema: {
        summary: 'List recordings, newest first',
        querystring: pageQuery.extend({ name: nameSchema.optional() }),
        response: { 200: pageOf(recordingSchema).extend({ warning: z.string().optional() }) },
      },
    },
    async ({ query }) => {
      const page = await recordings.list(query);
      return {
        ...page,
        items: page.items.map((item) => ({
          ...item,
          url: `${publicUrl()}/${item.name}/vod-${item.id}.m3u8`,
        })),
      };
    },
  );
}

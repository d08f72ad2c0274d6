import { Readable } from 'node:stream';
import type { Recordings } from '../recording/recordings.ts';
import { CacheControl, notFound, problem, type Reply } from './reply.ts';

export async function recordedReply(
  recordings: Recordings,
  name: string,
  path: string,
  range: string | undefined,
): Promise<Reply> {
  if (path === 'vod.m3u8') {
    const id = await recordings.latest(name);
    if (!id) return problem(404, 'There is no recording under this name.');
    return problem(302, 'See the latest recording.', {
      location: `vod-${id}.m3u8`,
      'cache-control': CacheControl.briefly,
    });
  }
  const file = await recordings.read(name, path, range);
  if (!file) return notFound();
  return {
    status: file.status,
    headers: {
      'content-type': file.contentType,
      'content-length': file.length,
      'cache-control': file.cacheControl,
      'accept-ranges': 'bytes',
      ...(file.contentRange && { 'content-range': file.contentRange }),
    },
    body: Buffer.isBuffer(file.body) ? Readable.from([file.body]) : file.body,
  };
}

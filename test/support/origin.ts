import { overlay, startRole } from './headwater.ts';
import { clusterSettings } from './redis.ts';

/** `headwater origin` on a free port, with the same `http`, `get` and `text` as a server. */
export async function startOrigin(redis, settings = {}) {
  const own = overlay(clusterSettings(redis), { origin: { port: 0, workers: 2 } });
  const child = await startRole('origin', overlay(own, settings));
  const http = new URL(child.ready.watch).origin;
  return Object.assign(child, {
    http,
    get: (path, options) => fetch(`${http}${path}`, options),
    text: async (path) => (await fetch(`${http}${path}`)).text(),
  });
}

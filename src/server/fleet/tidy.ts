import type { Registry } from '../../cluster/registry.ts';
import type { Services } from '../services.ts';

/** Gives a task that ends the recordings and broadcasts of servers that have died, and then strikes those servers off. */
export function tidyAfterDeadServers(
  registry: Registry,
  { recordings, events, settings }: Services,
): () => Promise<void> {
  const endUnlessResumed = (name: string): void => {
    if (!registry.ownerOf(name)) events.announce('stream.ended', { name });
  };
  let isBusy = false;
  return async () => {
    // One server does it: the first in a list that all of them see alike.
    if (isBusy || registry.servers[0]?.id !== registry.id) return;
    isBusy = true;
    try {
      for (const node of registry.dead) {
        if (node.role !== 'server' || node.id === registry.id) continue;
        for (const { name, id } of node.recordings) await recordings.finishAbandoned(name, id);
        await registry.forget(node.id);
        for (const { name, ended } of node.streams)
          if (!ended) setTimeout(endUnlessResumed, settings.ingest.hold * 1000, name).unref();
      }
    } finally {
      isBusy = false;
    }
  };
}

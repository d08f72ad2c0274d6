import type { Registry } from '../../cluster/registry.ts';
import type { Recordings } from '../../recording/recordings.ts';

/** Gives a task that ends the recordings of servers that have died, and then strikes those servers off. */
export function tidyAfterDeadServers(registry: Registry, recordings: Recordings): () => Promise<void> {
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
      }
    } finally {
      isBusy = false;
    }
  };
}

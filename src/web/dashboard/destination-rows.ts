import type { Channel, Destination, Relay, Stream } from './replies.ts';
import type { Tone } from './surfaces.tsx';

export interface DestinationRow {
  readonly key: string;
  readonly destination: Destination;
  readonly saved?: Destination;
  readonly relay?: Relay | undefined;
}

const TONES = { connecting: 'wary', live: 'good', retrying: 'bad', failed: 'bad', stopped: 'idle' } as const;

export const toneOf = (relay: Relay | undefined): Tone => (relay ? TONES[relay.state] : 'idle');

/** A channel's saved destinations and a stream's running ones, as one list. */
export function destinationRows(channel: Channel | undefined, stream: Stream | undefined): DestinationRow[] {
  const [allSaved, relays] = [channel?.destinations ?? [], stream?.relays ?? []];
  const savedRows = allSaved.map((saved) => ({
    key: saved.id,
    destination: saved,
    saved,
    relay: relays.find(({ savedId }) => savedId === saved.id),
  }));
  const others = relays.filter((relay) => !savedRows.some((row) => row.relay === relay));
  return [...savedRows, ...others.map((relay) => ({ key: relay.id, destination: relay, relay }))];
}

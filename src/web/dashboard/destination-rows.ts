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

const likeness = ({ platform, server, quality }: Destination): string =>
  `${platform === 'relay' ? server?.toLowerCase() : platform} ${quality}`;

/**
 * A channel's saved destinations and a stream's running ones, as one list. They have different ids,
 * so two share a row only when nothing else looks like them: a guess could stop the wrong one.
 */
export function destinationRows(channel: Channel | undefined, stream: Stream | undefined): DestinationRow[] {
  const [allSaved, relays] = [channel?.destinations ?? [], stream?.relays ?? []];
  const savedRows = allSaved.map((saved) => {
    const isAlike = (other: Destination): boolean => likeness(other) === likeness(saved);
    const isCertain = [allSaved, relays].every((list) => list.filter(isAlike).length === 1);
    return { key: saved.id, destination: saved, saved, relay: isCertain ? relays.find(isAlike) : undefined };
  });
  const others = relays.filter((relay) => !savedRows.some((row) => row.relay === relay));
  return [...savedRows, ...others.map((relay) => ({ key: relay.id, destination: relay, relay }))];
}

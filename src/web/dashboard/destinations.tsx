import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { AddDestination } from './add-destination.tsx';
import { type DestinationRow, destinationRows, toneOf } from './destination-rows.ts';
import { explainFailure } from './explain-failure.ts';
import { counted, joined, platformName, size } from './format.ts';
import { Icon } from './icon.tsx';
import type { Channel, Stream } from './replies.ts';
import { useStudio } from './session.ts';
import { Badge, Card } from './surfaces.tsx';

const STATES = {
  connecting: 'Connecting',
  live: 'Sending',
  retrying: 'Retrying',
  failed: 'Failed',
  stopped: 'Stopped',
};

function Reason({ error, hasRecovered }: { error: string; hasRecovered: boolean }): VNode {
  if (hasRecovered) return <p class="hint">Recovered from: {error}</p>;
  const explanation = explainFailure(error);
  return (
    <div>
      <p class="reason">{explanation ?? error}</p>
      {explanation && <p class="hint">{error}</p>}
    </div>
  );
}

function Row({ name, row: { destination, saved, relay } }: { name: string; row: DestinationRow }): VNode {
  const { canWrite, ask, change } = useStudio();
  const title = platformName(destination.platform);
  const stop = (id: string): void =>
    ask({
      title: `Stop sending to ${title}?`,
      consequence: `The show ends there and goes on everywhere else.${saved ? ' It stays saved for your next show.' : ''}`,
      verb: 'Stop sending',
      action: () => change('DELETE', `/streams/${name}/relays/${id}`),
    });
  const remove = (id: string): void =>
    ask({
      title: `Remove ${title}?`,
      consequence: 'Its key is forgotten. If you are live there, the show ends there.',
      verb: 'Remove',
      action: () => change('DELETE', `/channels/${name}/destinations/${id}`),
    });

  return (
    <li class="destination" data-tone={toneOf(relay)}>
      <span class="mark" data-platform={destination.platform} aria-hidden="true">
        {title[0]}
      </span>
      <header>
        <h3>{title}</h3>
        <Badge tone={toneOf(relay)}>{relay ? STATES[relay.state] : 'Saved'}</Badge>
      </header>
      {relay?.error && <Reason error={relay.error} hasRecovered={relay.state === 'live'} />}
      <footer>
        <p class="hint">
          {joined(
            destination.platform === 'relay' && destination.server,
            destination.quality,
            relay?.bytes && `${size(relay.bytes)} sent`,
            relay?.drops && `${counted(relay.drops, 'frame')} skipped`,
            relay?.reconnects && counted(relay.reconnects, 'reconnect'),
            !relay && 'Starts with each show',
          )}
        </p>
        {canWrite && relay && (
          <button type="button" class="quiet" aria-label={`Stop ${title}`} onClick={() => stop(relay.id)}>
            Stop
          </button>
        )}
        {canWrite && saved && (
          <button type="button" class="quiet" aria-label={`Remove ${title}`} onClick={() => remove(saved.id)}>
            Remove
          </button>
        )}
      </footer>
    </li>
  );
}

export function Destinations({
  name,
  channel,
  stream,
}: {
  name: string;
  channel: Channel | undefined;
  stream: Stream | undefined;
}): VNode {
  const { canWrite } = useStudio();
  const [isAdding, setAdding] = useState(false);
  const rows = destinationRows(channel, stream);
  const add = canWrite && (
    <button type="button" aria-label="Add destination" onClick={() => setAdding(true)}>
      <Icon name="plus" /> Add
    </button>
  );
  return (
    <Card title="Destinations" action={add}>
      {rows.length === 0 ? (
        <p class="hint">Upload once, and be live on YouTube, Twitch, Facebook or any RTMP server too.</p>
      ) : (
        <ul class="destinations">
          {rows.map((row) => (
            <Row key={row.key} name={name} row={row} />
          ))}
        </ul>
      )}
      {isAdding && (
        <AddDestination name={name} canSave={!!channel} isLive={!!stream} onClose={() => setAdding(false)} />
      )}
    </Card>
  );
}

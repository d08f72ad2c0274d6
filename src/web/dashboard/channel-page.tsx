import type { VNode } from 'preact';
import type { Sample } from './bitrate-history.ts';
import { ChannelSettings } from './channel-settings.tsx';
import { Destinations } from './destinations.tsx';
import { Encoder } from './encoder.tsx';
import { FileList } from './file-list.tsx';
import { clock, counted, joined } from './format.ts';
import { Health } from './health.tsx';
import { Player } from './pictures.tsx';
import { Recordings } from './recordings.tsx';
import type { Stream } from './replies.ts';
import { useStudio } from './session.ts';
import { StreamBadge } from './stream-badge.tsx';
import { Card, Empty } from './surfaces.tsx';
import { useWatchUrl } from './use-watch-url.ts';

const SOURCES = {
  primary: '',
  backup: 'From the backup encoder',
  files: 'Playing files',
  filler: 'Playing the filler',
};

function Preview({ name, stream }: { name: string; stream: Stream | undefined }): VNode {
  const { canWrite } = useStudio();
  const watchUrl = useWatchUrl(name);
  // Only a change between open and protected needs a new player.
  if (stream && watchUrl)
    return <Player key={watchUrl.includes('/_t/')} url={watchUrl} title={`Preview of ${name}`} />;
  return (
    <div class="screen">
      {stream ? (
        <Empty icon="lock" title="Playback is protected">
          {!canWrite && <p>A read-only token cannot open the preview.</p>}
        </Empty>
      ) : (
        <Empty icon="air" title="Waiting for your encoder">
          <p>Start streaming, and the picture appears here.</p>
        </Empty>
      )}
    </div>
  );
}

/** Everything about one name, which may be a channel, a stream or both. */
export function ChannelPage({ name, samples }: { name: string; samples: readonly Sample[] }): VNode {
  const { streams, channels, canWrite, ask, change } = useStudio();
  const stream = streams.find((each) => each.name === name);
  const channel = channels.find((each) => each.name === name);
  const end = (): void =>
    ask({
      title: `End ${name}?`,
      consequence:
        'The show ends for viewers and at every destination. Stop your encoder too, or it may reconnect and start a new one.',
      verb: 'End stream',
      action: () => change('DELETE', `/streams/${name}`),
    });

  return (
    <>
      <header>
        <h1>{name}</h1>
        <StreamBadge stream={stream} />
        {stream && (
          <p class="hint">
            {joined(
              clock((Date.now() - Date.parse(stream.startedAt)) / 1000),
              counted(stream.viewers, 'viewer'),
              stream.recording && 'Recording',
              stream.source && SOURCES[stream.source],
            )}
          </p>
        )}
        <div class="actions end">
          {stream && canWrite && (
            <button type="button" class="risky" onClick={end}>
              End stream
            </button>
          )}
        </div>
      </header>
      {stream?.warnings.map((warning) => (
        <p key={warning} class="notice wary" role="status">
          {warning}
        </p>
      ))}
      {stream || channel ? (
        <div class="studio">
          <div class="stack">
            <Preview name={name} stream={stream} />
            {stream && <Health stream={stream} samples={samples} />}
          </div>
          <div class="stack side">
            <Destinations name={name} channel={channel} stream={stream} />
            <Encoder name={name} channel={channel} />
            {channel && <FileList channel={channel} />}
            {channel && <ChannelSettings channel={channel} />}
          </div>
          <Card title="Recordings">
            <Recordings name={name} />
          </Card>
        </div>
      ) : (
        <Card title="Recordings">
          <p class="hint">No channel has this name, and nothing is live under it.</p>
          <Recordings name={name} />
        </Card>
      )}
    </>
  );
}

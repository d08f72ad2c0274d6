import type { VNode } from 'preact';
import { Problem } from './form.tsx';
import { counted, joined, rounded } from './format.ts';
import type { Fleet, FleetServer } from './replies.ts';
import { useStudio } from './session.ts';
import { Badge, Card } from './surfaces.tsx';
import { usePoll } from './use-poll.ts';

function ServerCard({
  server,
  isLast,
  onChanged,
}: {
  server: FleetServer;
  isLast: boolean;
  onChanged(): Promise<void>;
}): VNode {
  const { api, canWrite, ask, attempt } = useStudio();
  const { id, host, load, capacity, draining, streams } = server;
  const send = (method: string): Promise<void> =>
    api.send(method, `/drain?${new URLSearchParams({ server: id })}`).then(onChanged);
  const drain = (): void =>
    ask({
      title: `Drain ${id}?`,
      consequence: isLast
        ? 'No other server is taking streams, so nobody can start a show until you resume it.'
        : 'It takes no new streams, and hands over those that stay.',
      verb: 'Drain',
      action: () => send('POST'),
    });
  return (
    <Card
      title={id}
      action={<Badge tone={draining ? 'wary' : 'good'}>{draining ? 'Draining' : 'Taking streams'}</Badge>}
    >
      <p class="hint">
        {joined(host, server.self && 'This server', `Load ${rounded(load)} of ${rounded(capacity)}`)}
      </p>
      <progress aria-label="Load" value={load} max={capacity} />
      <div class="actions">
        {streams.length === 0 && <p class="hint">No streams</p>}
        {streams.map((name) => (
          <a key={name} class="badge idle" href={`#/channels/${name}`}>
            {name}
          </a>
        ))}
      </div>
      {canWrite && (
        <button type="button" onClick={draining ? () => attempt(send('DELETE')) : drain}>
          {draining ? 'Resume' : 'Drain'}
        </button>
      )}
    </Card>
  );
}

export function FleetPage(): VNode {
  const { api, server } = useStudio();
  const { value: fleet, problem, refresh } = usePoll(() => api.get<Fleet>('/cluster'), 2000);
  const taking = fleet?.items.filter(({ draining }) => !draining).length;
  const roles = Object.entries({ Proxies: fleet?.proxies ?? [], Origins: fleet?.origins ?? [] });
  return (
    <>
      <header>
        <h1>Fleet</h1>
        <p class="hint">
          {joined(fleet && counted(fleet.items.length, 'server'), `Headwater ${server.version}`)}
        </p>
      </header>
      <Problem text={!fleet && problem} />
      <div class="tiles">
        {fleet?.items.map((each) => (
          <ServerCard key={each.id} server={each} isLast={taking === 1} onChanged={refresh} />
        ))}
        {server.cluster &&
          roles.map(([title, nodes]) => (
            <Card key={title} title={title}>
              {nodes.length === 0 && <p class="hint">None is running.</p>}
              {nodes.map(({ id, host }) => (
                <p key={id}>{joined(id, host)}</p>
              ))}
            </Card>
          ))}
      </div>
      {!server.cluster && (
        <p class="hint">This server runs on its own. Servers that share a Redis appear here together.</p>
      )}
    </>
  );
}

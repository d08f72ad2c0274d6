import { render, type VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import './dashboard.css';

interface Stream {
  name: string;
  state: string;
  warnings: string[];
  relays: { id: string; state: string; error: string | null }[];
}

const token = new URLSearchParams(location.hash.slice(1)).get('token') ?? prompt('Admin token');

function Dashboard(): VNode {
  const [streams, setStreams] = useState<Stream[]>([]);
  const [problem, setProblem] = useState<string>();
  useEffect(() => {
    const refresh = async (): Promise<void> => {
      const reply = await (
        await fetch('api/v1/streams', { headers: { authorization: `Bearer ${token}` } })
      ).json();
      setProblem(reply.error?.message);
      setStreams(reply.items ?? []);
    };
    void refresh();
    const timer = setInterval(refresh, 1000);
    return () => clearInterval(timer);
  }, []);

  return (
    <main>
      <h1>Headwater</h1>
      {streams.length === 0 && <p>{problem ?? 'Nothing is live.'}</p>}
      {streams.map(({ name, state, warnings, relays }) => (
        <section key={name}>
          <h2>
            <a href={`${document.body.dataset.publicUrl}/${name}/`}>{name}</a> {state}
          </h2>
          <ul>
            {[...relays.map((relay) => `${relay.id}: ${relay.state} ${relay.error ?? ''}`), ...warnings].map(
              (line) => (
                <li key={line}>{line}</li>
              ),
            )}
          </ul>
        </section>
      ))}
    </main>
  );
}

render(<Dashboard />, document.body);

// Settings, events and `authorize` are typed, so mistakes are found before the show.
import { type Authorize, createServer, mintToken, type Settings } from 'headwater';

const secret = process.env.AUTH_SECRET ?? '';
const settings: Settings = {
  auth: { playback: 'token', secret },
  ingest: { hold: '1m' },
  ladder: [{ height: 480, bitrate: '1400k' }],
};
// @ts-expect-error: the container is cmaf or ts.
export const mistaken: Settings = { hls: { container: 'mp4' } };

const authorize: Authorize = async ({ key }) => key === process.env.STREAM_KEY && { name: 'show' };

const server = await createServer(settings, { authorize });
server.on('recording.ready', ({ url, duration }) => console.log(url, duration.toFixed()));
console.log(await mintToken({ secret, name: 'show', ttl: '10m' }));
await server.close();

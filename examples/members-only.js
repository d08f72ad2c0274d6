// A server inside your own program: your code checks the stream key, and viewers need a token.
//
//   STREAM_KEY=<a long random value> node examples/members-only.js [settings.json]
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'headwater';

const { STREAM_KEY } = process.env;
if (!STREAM_KEY) throw new Error('Set STREAM_KEY to the key that your encoder will use.');

/** @param {string} key */
const hashOf = (key) => createHash('sha256').update(key).digest('hex');
// Your database would go here.
const namesByKeyHash = new Map([[hashOf(STREAM_KEY), 'members']]);

const [, , file] = process.argv;
const settings = file ? JSON.parse(readFileSync(file, 'utf8')) : {};
const server = await createServer(
  { ...settings, auth: { ...settings.auth, playback: 'token' }, log: { level: 'warn' } },
  {
    authorize({ key }) {
      const name = namesByKeyHash.get(hashOf(key));
      return name ? { name } : false;
    },
  },
);

server.on('stream.started', async ({ name }) => {
  const token = await server.mintToken({ name, ttl: '10m' });
  console.log(`Send a member to ${server.urls.watch}/_t/${token}/${name}/`);
});
server.on('recording.ready', ({ name, duration }) => console.log(`Recorded ${duration} s of ${name}`));
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => server.close());

console.log(`Publish to ${server.urls.publish}`);

import { createServer } from 'node:net';
import { serve, until } from './processes.ts';
import { amf, chunks, messageReader } from './rtmp-bytes.ts';

/** A destination that takes any codec, and shows the app, name and tags of each publish exactly as sent. */
export async function startCaptureServer() {
  const publishes = [];
  const server = createServer((socket) => {
    const publish = { tags: [], hasEnded: false };
    const reply = (...values) =>
      socket.write(Buffer.concat(chunks({ type: 20, body: amf(...values), streamId: 0 })));
    const onHandshake = (challenge) =>
      socket.write(Buffer.concat([Buffer.of(3), Buffer.alloc(1536), challenge]));

    function onMessage(message) {
      const { type, body } = message;
      if (type === 8 || type === 9) publish.tags.push(message);
      if (type !== 20) return;
      const text = (at) => body.toString('utf8', at + 3, at + 3 + body.readUInt16BE(at + 1));
      const command = text(0);
      const id = body.readDoubleBE(command.length + 4);
      if (command === 'connect') {
        publish.app = text(body.indexOf('\0\x03app') + 5);
        reply('_result', id, {}, { level: 'status', code: 'NetConnection.Connect.Success' });
      } else if (command === 'createStream') reply('_result', id, null, 1);
      else if (command === 'publish') {
        publish.name = text(amf(command, id, null).length);
        publishes.push(publish);
        reply('onStatus', 0, null, { level: 'status', code: 'NetStream.Publish.Start' });
      }
    }
    socket.on('data', messageReader(onHandshake, onMessage)).on('close', () => (publish.hasEnded = true));
  });
  return {
    origin: `rtmp://127.0.0.1:${await serve(server)}`,
    publishes,
    /** The publish whose name starts like this, once it has ended. */
    capture: (start) =>
      until(() => publishes.find(({ name, hasEnded }) => hasEnded && name.startsWith(start))),
  };
}

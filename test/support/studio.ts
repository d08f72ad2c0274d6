import { writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { expect, onTestFailed } from 'vitest';
import { startCaptureServer } from './capture-server.ts';
import { startHeadwater } from './headwater.ts';
import { startNginxRtmp } from './nginx-rtmp.ts';
import { decode, fetchPlaylist, hashes, probe, untilEndlist } from './probe.ts';
import { scratchDir, until } from './processes.ts';
import { connectEncoder } from './scripted-encoder.ts';
import { sharedByFile } from './shared-by-file.ts';

/** One server and its destinations for a whole file. `youtube` is nginx-rtmp; `facebook` is the capture server. */
export function sharedStudio(settings = {}) {
  const studio = sharedByFile(async () => {
    const [nginx, capture] = await Promise.all([startNginxRtmp(), startCaptureServer()]);
    const platforms = { ...nginx.platforms, facebook: { url: `${capture.origin}/facebook` } };
    const server = await startHeadwater({ ...settings, relay: { platforms, allow: ['127.0.0.0/8'] } });
    return { nginx, capture, server };
  });
  let count = 0;

  /** A broadcast under a name of its own. */
  function show() {
    const { server, nginx } = studio;
    const name = `show${++count}x`;
    const path = `${name}?youtube=${name}`;
    const hls = (rendition) => `${server.http}/${name}/${rendition}/index.m3u8`;
    const connect = (options = {}) => connectEncoder(server.rtmpPort, { name: path, ...options });
    onTestFailed(() => console.log(server.output.slice(-3000)));

    async function send(tags, options) {
      const encoder = await connect(options);
      expect(encoder.status).toBe('NetStream.Publish.Start');
      encoder.send(tags);
      await encoder.unpublish();
      return encoder;
    }

    /** Once the broadcast has ended: its variants, and where its outputs can be read. */
    async function ended() {
      const recording = (await server.untilRecorded(name)).url;
      await server.untilEnded(name);
      const { variants } = await fetchPlaylist(`${server.http}/${name}/live.m3u8`);
      // They are listed in the order that suits a device. Here the source comes first.
      const rank = ({ uri }) => Number.parseInt(uri, 10) + (uri.includes('p-') ? 0.5 : 0);
      variants.sort((a, b) => rank(b) - rank(a));
      const urls = variants.map(({ uri }) => `${server.http}/${name}/${uri}`);
      await Promise.all(urls.map(untilEndlist));
      return { variants, recording, source: urls[0] };
    }

    const atNginx = () =>
      until(async () => {
        const file = await nginx.capture('youtube');
        return basename(file).startsWith(name) && file;
      });

    /** What ffprobe finds in each output. */
    async function outputs(destination = atNginx) {
      const { variants, recording, source } = await ended();
      const sound = variants[0].audio.length > 0 ? hls('audio') : source;
      const [pictures, sounds, relayed, recorded] = await Promise.all(
        [source, sound, await destination(), recording].map(probe),
      );
      return {
        hls: { ...pictures, audio: sounds.audio, sound: sounds.sound },
        destination: relayed,
        recording: recorded,
      };
    }

    return { name, path, url: `${server.publish}/${path}`, hls, connect, send, ended, atNginx, outputs };
  }
  return Object.assign(studio, { show });
}

const shownAt = (packets, zero) => packets.map(({ pts }) => pts - zero);
const furthest = (a, b) => Math.max(0, ...a.map((time, index) => Math.abs(time - b[index])));

/** Every output has every frame of `sent`, byte for byte, and shows it when `sent` does. */
export function expectIntact(outputs, sent, { toleranceMs = 3 } = {}) {
  const zero = ({ video, audio }) => (video[0] ?? audio[0]).pts;
  for (const [where, got] of Object.entries(outputs)) {
    for (const track of ['video', 'audio'].filter((each) => sent[each].length > 0)) {
      const label = `${track} in the ${where}`;
      expect(hashes(got[track]), label).toEqual(hashes(sent[track]));
      expect(
        furthest(shownAt(got[track], zero(got)), shownAt(sent[track], zero(sent))),
        label,
      ).toBeLessThanOrEqual(toleranceMs);
    }
  }
}

/** Decodes a playlist as a player does, with a new decoder for each init segment. */
export async function decodeRuns(url) {
  const dir = await scratchDir();
  const bytes = async (uri) => Buffer.from(await (await fetch(new URL(uri, url))).arrayBuffer());
  const runs = [];
  for (const { uri, map, discontinuity = false, gap } of (await fetchPlaylist(url)).segments) {
    if (gap) continue;
    if (discontinuity || runs.at(-1)?.uris[0] !== map.uri) runs.push({ discontinuity, uris: [map.uri] });
    runs.at(-1).uris.push(uri);
  }
  return Promise.all(
    runs.map(async ({ discontinuity, uris }, index) => {
      const path = join(dir, `${index}.mp4`);
      await writeFile(path, await Promise.all(uris.map(bytes)));
      return { discontinuity, ...(await decode(path)) };
    }),
  );
}

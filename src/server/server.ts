import { join } from 'node:path';
import type { Logger } from 'pino';
import { Admin } from '../admin/admin.ts';
import { Channels, type KeyedChannel } from '../auth/channels.ts';
import { FileChannelStore } from '../auth/file-channel-store.ts';
import { keptSecret } from '../auth/kept-secret.ts';
import { checkSettingFile, readSettingFile } from '../base/files.ts';
import { urlOf } from '../base/listen.ts';
import type { Secret } from '../base/secret.ts';
import { Teardown } from '../base/teardown.ts';
import type { Settings } from '../config/schema.ts';
import { Delivery } from '../delivery/delivery.ts';
import { PublicPort } from '../delivery/public-port.ts';
import { Admission } from '../ingest/admission.ts';
import { Ingest } from '../ingest/ingest.ts';
import { Recordings } from '../recording/recordings.ts';
import { resolveDestination } from '../relay/destination.ts';
import { Dialler } from '../relay/dialler.ts';
import { AudioConverter } from '../transcode/audio-converter.ts';
import { Ffmpeg } from '../transcode/ffmpeg.ts';
import { ReelCache } from '../transcode/reel-cache.ts';
import { prepareDataDir } from './data-dir.ts';
import { publishDemo } from './demo.ts';
import { followChannels } from './follow-channels.ts';
import { Posters } from './posters.ts';
import { makeFirstChannel, publishPolicy } from './publish-access.ts';
import { Streams } from './streams.ts';

export interface ServerOptions {
  readonly log: Logger;
  readonly demo?: boolean | undefined;
}

export interface Server {
  /** `publish` is what goes in an encoder's Server box. */
  readonly urls: {
    readonly publish: string;
    readonly publishTls: string | undefined;
    readonly watch: string;
    readonly admin: string;
  };
  readonly adminToken: Secret;
  /** Set if this start made the server's first channel. */
  readonly firstChannel: KeyedChannel | undefined;
  /** Reads certificates again. */
  reload(): Promise<void>;
  /** Ends every broadcast, finishes recordings and closes relays. */
  close(): Promise<void>;
}

/** Starts the whole product. Throws SetupError, and then leaves nothing running. */
export function startServer(settings: Settings, { log, demo }: ServerOptions): Promise<Server> {
  return Teardown.guard(async (teardown) => {
    const { dataDir, relay } = settings;
    const [ffmpeg] = await Promise.all([Ffmpeg.open(settings.ffmpeg), prepareDataDir(dataDir)]);
    const adminToken = settings.admin.token ?? (await keptSecret(join(dataDir, 'admin-token')));
    const secret = settings.auth.secret ?? (await keptSecret(join(dataDir, 'secret')));
    const channels = new Channels(new FileChannelStore(dataDir));
    await channels.store.list();
    if (settings.ingest.filler) await checkSettingFile('ingest.filler', settings.ingest.filler);
    const dialler = new Dialler({
      allow: relay.allow,
      ca: relay.ca ? await readSettingFile('relay.ca', relay.ca) : undefined,
    });
    const recordings = await Recordings.open({
      dataDir,
      s3: settings.record.s3,
      minFreeBytes: settings.record.minFreeSpace,
      retentionMs: settings.record.retention === null ? undefined : settings.record.retention * 1000,
      log,
    });
    teardown.add(() => recordings.close());

    const reelCache = (kind: string, maxBytes: number): ReelCache => {
      const cache = new ReelCache(ffmpeg, join(dataDir, 'cache', kind), maxBytes);
      teardown.add(() => cache.close());
      return cache;
    };
    const reels = {
      cards: reelCache('cards', 2 ** 26),
      fillers: reelCache('fillers', 2 ** 31),
      files: reelCache('files', settings.files.cacheSize),
    };

    const services = { settings, reels, ffmpeg, dialler, recordings, log };
    const streams = new Streams(services);
    const ingest = new Ingest({
      settings,
      admission: new Admission({
        policy: publishPolicy(settings, channels, secret),
        channels,
        platforms: Object.keys(relay.platforms),
        failedKeysPerMinute: settings.limits.failedKeysPerMinute,
      }),
      convertSound: (onPacket) => new AudioConverter(ffmpeg, log, onPacket),
      join: (admitted, evict) => streams.join(admitted, evict),
      log,
    });

    const posters = new Posters(ffmpeg, recordings);
    const delivery = new Delivery({
      posterOf: async (name, id) => {
        const keyframe = streams.latest(name)?.latestKeyframe;
        return id ? posters.ofRecording(name, id) : keyframe && posters.ofKeyframe(name, keyframe);
      },
      settings,
      showOf: (name) => streams.latest(name),
      recordings,
      isHealthy: () => ingest.isListening,
      log,
    });
    const publicPort = new PublicPort(settings.http, delivery.handle);
    teardown.add(() => publicPort.close());
    const listeningUrl = await publicPort.listen();
    const watchUrl = settings.http.publicUrl?.replace(/\/$/, '') ?? listeningUrl;

    const admin = new Admin({
      token: adminToken,
      streams,
      recordings,
      channels,
      channelRules: {
        maxDestinations: relay.max,
        checkDestination: (request) => resolveDestination(request, relay.platforms),
      },
      publicUrl: () => watchUrl,
      log,
    });
    teardown.add(() => admin.close());
    const adminUrl = urlOf('http', { ...settings.admin, port: await admin.listen(settings.admin) });

    teardown.add(() => streams.close());
    teardown.add(() => ingest.close());
    const ports = await ingest.listen();
    const publishUrl = (scheme: string, port: number): string =>
      `${urlOf(scheme, { ...settings.rtmp, port })}/stream`;
    teardown.add(followChannels(channels, streams, log));
    if (demo) teardown.add(await publishDemo(streams, services));

    return {
      urls: {
        publish: publishUrl('rtmp', ports.plain),
        publishTls: ports.secure === undefined ? undefined : publishUrl('rtmps', ports.secure),
        watch: watchUrl,
        admin: adminUrl,
      },
      adminToken,
      firstChannel: await makeFirstChannel(settings, channels),
      reload: async () => void (await Promise.all([ingest.loadCertificate(), publicPort.loadCertificate()])),
      close: () => teardown.run(),
    };
  });
}

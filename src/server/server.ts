import type { RequestListener } from 'node:http';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { Admin } from '../admin/admin.ts';
import { PEER_API_PREFIX } from '../admin/other-servers.ts';
import type { KeyedChannel } from '../auth/channels.ts';
import { keptSecret } from '../auth/kept-secret.ts';
import { AddressList } from '../base/address-list.ts';
import { urlOf } from '../base/listen.ts';
import type { Secret } from '../base/secret.ts';
import { Teardown } from '../base/teardown.ts';
import type { Settings } from '../config/schema.ts';
import { Delivery } from '../delivery/delivery.ts';
import { PublicPort } from '../delivery/public-port.ts';
import { Admission } from '../ingest/admission.ts';
import { Ingest } from '../ingest/ingest.ts';
import type { IntakeOptions } from '../ingest/intake.ts';
import { resolveDestination } from '../relay/destination.ts';
import { AudioConverter } from '../transcode/audio-converter.ts';
import { prepareDataDir } from './data-dir.ts';
import { publishDemo } from './demo.ts';
import { Fleet } from './fleet/fleet.ts';
import { followChannels } from './follow-channels.ts';
import { openChannels } from './open-channels.ts';
import { LonePlacement, type Placement } from './placement.ts';
import { Posters } from './posters.ts';
import { makeFirstChannel, publishPolicy } from './publish-access.ts';
import { openServices } from './services.ts';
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
  /** Ends every broadcast, or in a fleet hands it over; finishes recordings and closes relays. */
  close(): Promise<void>;
}

/** Starts the whole product. Throws SetupError, and then leaves nothing running. */
export function startServer(settings: Settings, { log, demo }: ServerOptions): Promise<Server> {
  return Teardown.guard(async (teardown) => {
    const { dataDir, rtmp, relay, limits, cluster } = settings;
    await prepareDataDir(dataDir);
    const adminToken = settings.admin.token ?? (await keptSecret(join(dataDir, 'admin-token')));
    const secret = settings.auth.secret ?? (await keptSecret(join(dataDir, 'secret')));
    const { channels, registry } = await openChannels(settings, log, teardown);
    const services = await openServices(settings, log, teardown);
    const { ffmpeg, recordings } = services;
    const streams = new Streams(services);
    const intake: IntakeOptions = {
      maxPictureSize: limits.pictureSize,
      convertSound: (onPacket) => new AudioConverter(ffmpeg, log, onPacket),
    };

    const onRequest: RequestListener = (request, response) =>
      request.url?.startsWith(`${PEER_API_PREFIX}/`)
        ? admin.handlePeer(request, response)
        : delivery.handle(request, response);
    const fleet =
      cluster &&
      registry &&
      new Fleet({ cluster, secret, registry, streams, channels, intake, onRequest, services });
    const placement: Placement =
      fleet ?? new LonePlacement(streams, { host: rtmp.host, capacity: limits.streams });
    teardown.add(() => fleet?.close());

    const trustedProxies = rtmp.trustedProxies && new AddressList(rtmp.trustedProxies);
    const ingest = new Ingest({
      settings,
      admission: new Admission({
        policy: publishPolicy(settings, channels, secret),
        channels,
        platforms: Object.keys(relay.platforms),
        failedKeysPerMinute: limits.failedKeysPerMinute,
      }),
      intake,
      seat: placement.seat,
      isProxy: (address) => trustedProxies?.has(address) ?? placement.isProxy(address),
      log,
    });

    const posters = new Posters(ffmpeg, recordings);
    const delivery = new Delivery({
      settings,
      showOf: (name) => streams.latest(name),
      posterOf: async (name, id) => {
        const keyframe = streams.latest(name)?.latestKeyframe;
        return id ? posters.ofRecording(name, id) : keyframe && posters.ofKeyframe(name, keyframe);
      },
      recordings,
      isHealthy: () => ingest.isListening && !placement.isDraining,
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
      fleet: placement,
      publicUrl: () => watchUrl,
      log,
    });
    teardown.add(() => admin.close());
    const adminUrl = urlOf('http', { ...settings.admin, port: await admin.listen(settings.admin) });

    teardown.add(() => streams.close());
    teardown.add(() => ingest.close());
    const ports = await ingest.listen();
    await placement.join({ rtmp: ports.plain, http: Number(listeningUrl.split(':').at(-1)) });
    teardown.add(() => placement.leave());
    teardown.add(followChannels(channels, streams, placement, log));
    if (demo) teardown.add(await publishDemo(placement.seat, services));

    const publishUrl = (scheme: string, port: number): string =>
      `${urlOf(scheme, { host: rtmp.host, port })}/stream`;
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

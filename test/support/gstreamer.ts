import { launch } from './processes.ts';

export const GSTREAMER_SINKS = ['rtmpsink', 'rtmp2sink'];

const gstLaunch = (pipeline, sink, url, sinkOptions = []) =>
  launch(
    'gst-launch-1.0',
    ['-q', ...pipeline.split(/\s+/), '!', sink, `location="${url}"`, 'sync=false', ...sinkOptions],
    { stopSignal: 'SIGKILL' },
  );

/** GStreamer as the encoder: it takes an FLV file apart and muxes it again. */
export const publishWithGstreamer = (path, sink, url, sinkOptions) =>
  gstLaunch(
    `filesrc location=${path} ! flvdemux name=in  in.video ! queue ! h264parse ! mux.  in.audio ! queue ! aacparse ! mux.
     flvmux name=mux streamable=true`,
    sink,
    url,
    sinkOptions,
  );

/** One x264 encoder that is given 60 pictures of each size in turn, as when a phone is rotated. */
export function publishSizesWithGstreamer(sizes, sink, url) {
  const sources = sizes.map((size) => {
    const [width, height] = size.split('x');
    return `videotestsrc num-buffers=60 ! video/x-raw,format=I420,width=${width},height=${height},framerate=30/1 ! all.`;
  });
  return gstLaunch(
    `${sources.join(' ')} concat name=all ! identity single-segment=true
     ! x264enc tune=zerolatency speed-preset=ultrafast key-int-max=60 bitrate=100 ! h264parse ! flvmux streamable=true`,
    sink,
    url,
  );
}

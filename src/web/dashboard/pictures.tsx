import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { Icon } from './icon.tsx';

/** A picture that may not exist: a show may have only sound, or no keyframe yet. */
export function Poster({ url }: { url: string | undefined }): VNode {
  const [brokenUrl, setBrokenUrl] = useState<string>();
  return (
    <div class="screen">
      {url && url !== brokenUrl ? (
        <img src={url} alt="" loading="lazy" onError={() => setBrokenUrl(url)} />
      ) : (
        <Icon name="air" />
      )}
    </div>
  );
}

/** The watch page. It keeps its first URL, so that a renewed token does not restart it. */
export function Player({ url, title }: { url: string; title: string }): VNode {
  const [firstUrl] = useState(url);
  return (
    <div class="screen">
      <iframe src={firstUrl} title={title} allow="autoplay; fullscreen; picture-in-picture" />
    </div>
  );
}

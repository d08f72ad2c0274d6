import type { VNode } from 'preact';
import type { Stream } from './replies.ts';
import { Badge } from './surfaces.tsx';

export function StreamBadge({ stream }: { stream: Stream | undefined }): VNode {
  if (stream?.state === 'live') return <Badge tone="on-air">Live</Badge>;
  if (stream?.state === 'held') return <Badge tone="wary">Waiting for the encoder</Badge>;
  if (stream?.state === 'starting') return <Badge tone="wary">Starting</Badge>;
  return <Badge tone="idle">Off air</Badge>;
}

import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { Dialog } from './dialog.tsx';
import { Form } from './form.tsx';
import { platformName } from './format.ts';
import { useStudio } from './session.ts';

const CUSTOM = 'relay';
const QUALITIES = ['source', '1080p', '720p', '480p', '360p'];
const WHERE_KEYS_ARE = new Map([
  ['youtube', 'Find it in YouTube Studio, under Go live.'],
  ['twitch', 'Find it in the Creator Dashboard, under Settings, Stream.'],
  ['facebook', 'Find it in Live Producer, under Streaming software.'],
]);

interface Props {
  name: string;
  canSave: boolean;
  isLive: boolean;
  onClose(): void;
}

export function AddDestination({ name, canSave, isLive, onClose }: Props): VNode {
  const { server, change } = useStudio();
  const [platform, setPlatform] = useState(server.platforms[0] ?? CUSTOM);

  async function add(field: (name: string) => string): Promise<void> {
    if (platform === CUSTOM && !/^rtmps?:\/\//i.test(field('server')))
      throw new Error('The server must start with rtmp:// or rtmps://.');
    const target =
      platform === CUSTOM
        ? { url: `${field('server').replace(/\/$/, '')}/${field('key')}` }
        : { platform, key: field('key') };
    const path = canSave && !field('once') ? `/channels/${name}/destinations` : `/streams/${name}/relays`;
    await change('POST', path, { ...target, quality: field('quality') || undefined });
    onClose();
  }

  return (
    <Dialog title="Add a destination" onClose={onClose}>
      <Form verb={isLive ? 'Start sending' : 'Save destination'} onSubmit={add} onCancel={onClose}>
        <fieldset class="choices" aria-label="Platform">
          {[...server.platforms, CUSTOM].map((each) => (
            <label key={each}>
              <input
                type="radio"
                name="platform"
                checked={each === platform}
                onChange={() => setPlatform(each)}
              />
              {platformName(each)}
            </label>
          ))}
        </fieldset>
        {platform === CUSTOM && (
          <label>
            Server
            <input name="server" placeholder="rtmps://live.example.com/app" autocomplete="off" required />
          </label>
        )}
        <label>
          Stream key
          <input name="key" type="password" autocomplete="new-password" required />
        </label>
        <p class="hint">{WHERE_KEYS_ARE.get(platform)} It is never shown again.</p>
        <label>
          Quality
          <select name="quality">
            <option value="">Automatic</option>
            {QUALITIES.map((quality) => (
              <option key={quality}>{quality}</option>
            ))}
          </select>
        </label>
        {canSave && isLive && (
          <label class="check">
            <input type="checkbox" name="once" /> Only for this show
          </label>
        )}
      </Form>
    </Dialog>
  );
}

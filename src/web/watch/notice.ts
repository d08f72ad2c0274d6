import { find, setText } from './dom.ts';
import type { Player, PlayerState } from './player.ts';

const NOTICES: Partial<Record<PlayerState, readonly [heading: string, detail: string]>> = {
  absent: ['Not live yet', 'Stay here: the show starts by itself.'],
  ended: ['The show has ended', 'Thanks for watching.'],
  unreachable: ['Reconnecting…', 'The picture comes back by itself.'],
  forbidden: ['This link does not work', 'It may have expired. Ask for a new one.'],
  'no-recording': ['No such recording', 'It may have been removed.'],
  unsupported: ['This browser cannot play the show', 'Try a newer one.'],
};

/** Says why nothing is playing, in place of the controls. */
export function renderNotice({ state, recordingId }: Player): void {
  const notice = NOTICES[state];
  find('#notice').hidden = !notice;
  find('media-controller').inert = notice !== undefined;
  setText(find('#notice h2'), notice?.[0] ?? '');
  setText(find('#notice p'), notice?.[1] ?? '');
  find('#replay').hidden = !recordingId || (state !== 'ended' && state !== 'absent');
  setText(find('#replay span'), state === 'ended' ? 'Watch the recording' : 'Watch the last show');
}

import { EventEmitter } from 'node:events';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Owners } from '../../../src/origin/owners.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** `see` sets the highest claim on `show`. */
function following() {
  const registry = Object.assign(new EventEmitter(), { servers: [] });
  const owners = new Owners(registry);
  const see = (claim) => {
    registry.servers = claim ? [{ streams: [{ name: 'show', ...claim }] }] : [];
    registry.ownerOf = () => claim;
    registry.emit('change');
  };
  see({ fence: 2, ended: false });
  return { owners, see };
}

test('a name that loses its owner is expected back, but not for ever', () => {
  const { owners, see } = following();
  vi.advanceTimersByTime(60_000);
  see(undefined);
  vi.advanceTimersByTime(14_000);
  see(undefined);
  expect(owners.live('show')).toBeDefined();
  vi.advanceTimersByTime(1000);
  expect(owners.live('show')).toBeUndefined();
});

test('a show that ends is not expected back', () => {
  const { owners, see } = following();
  see({ fence: 2, ended: true });
  expect(owners.current('show').fence).toBe(2);
  see(undefined);
  expect(owners.live('show')).toBeUndefined();
});

test.each([true, false])('an earlier claim (ended: %s) does not stand in for a lost owner', (ended) => {
  const { owners, see } = following();
  see({ fence: 1, ended });
  expect(owners.current('show')).toBeUndefined();
  see({ fence: 3, ended: false });
  expect(owners.current('show').fence).toBe(3);
});

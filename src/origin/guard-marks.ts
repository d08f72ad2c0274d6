import { chmodSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DEFAULT_REQUESTS } from '../config/playback.ts';
import type { Settings } from '../config/schema.ts';

/** The `root` in nginx.conf. */
const GUARD_FOLDER = 'guarded';

/** Whether the router must see every request, even for what nginx has cached. */
export function guardsEverything({
  auth,
  playback: { allow, deny, sites, rateLimit },
}: Pick<Settings, 'auth' | 'playback'>): boolean {
  const isLimited = rateLimit.requests > 0 && rateLimit.requests < DEFAULT_REQUESTS;
  return auth.playback === 'token' || allow.length + deny.length + sites.length > 0 || isLimited;
}

/** Tells nginx which names need a token, by a file for each: that takes effect at once, with no reload. */
export function markGuarded(workFolder: string, names: ReadonlySet<string>): void {
  const folder = join(workFolder, GUARD_FOLDER);
  mkdirSync(folder, { recursive: true });
  // nginx's workers may run as another user, and must be able to look.
  chmodSync(folder, 0o755);
  const marked = new Set(readdirSync(folder));
  for (const name of names) if (!marked.has(name)) writeFileSync(join(folder, name), '');
  for (const name of marked) if (!names.has(name)) rmSync(join(folder, name));
}

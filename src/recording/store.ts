import type { Content } from './content.ts';
import type { ObjectHeaders } from './layout.ts';

/** Where recordings are kept. A put replaces an object whole or not at all, and may be repeated. */
export interface Store {
  put(key: string, content: string | Buffer, headers: ObjectHeaders): Promise<void>;
  /** The file must never change again. */
  putFile(key: string, path: string, headers: ObjectHeaders): Promise<void>;
  getText(key: string): Promise<string | undefined>;
  /** `range` is a Range header's value. */
  get(key: string, range: string | undefined): Promise<Content | undefined>;
  /** The names of the folders directly under `prefix`, which is empty or ends in a slash. */
  folders(prefix: string): Promise<string[]>;
  delete(key: string): Promise<void>;
  /** Deletes everything under `prefix`, which ends in a slash, and `lastKey` after the rest. */
  deleteFolder(prefix: string, lastKey: string): Promise<void>;
  /** Fails whatever is still under way. */
  close(): void;
}

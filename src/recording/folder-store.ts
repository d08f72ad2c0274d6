import { copyFile, link, mkdir, open, readdir, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { ignoreMissing } from '../base/errors.ts';
import { readIfPresent, writeAtomically } from '../base/files.ts';
import { ensureWritableFolder } from '../base/writable-folder.ts';
import { type Content, fileContent } from './content.ts';
import type { Store } from './store.ts';

/** Keys are paths under one folder, which any web server can serve as it is. */
export class FolderStore implements Store {
  readonly #root: string;

  static async open(root: string): Promise<FolderStore> {
    await ensureWritableFolder(root);
    return new FolderStore(root);
  }

  constructor(root: string) {
    this.#root = root;
  }

  put(key: string, content: string | Buffer): Promise<void> {
    return writeAtomically(join(this.#root, key), content);
  }

  async putFile(key: string, path: string): Promise<void> {
    const target = join(this.#root, key);
    await mkdir(dirname(target), { recursive: true });
    // On the spool's own disk, a second name for the file saves writing the show twice.
    await link(path, target).catch(async () => {
      const draft = `${target}.tmp`;
      await copyFile(path, draft);
      await sync(draft);
      await rename(draft, target);
    });
    // The spool's copy is about to go, so this one must survive a power cut.
    await sync(dirname(target));
  }

  async getText(key: string): Promise<string | undefined> {
    return (await readIfPresent(join(this.#root, key)))?.toString();
  }

  get(key: string, range: string | undefined): Promise<Content | undefined> {
    return fileContent(join(this.#root, key), range);
  }

  async folders(prefix: string): Promise<string[]> {
    const entries = await readdir(join(this.#root, prefix), { withFileTypes: true }).catch(ignoreMissing);
    return (entries ?? []).filter((entry) => entry.isDirectory()).map((entry) => entry.name);
  }

  delete(key: string): Promise<void> {
    return rm(join(this.#root, key), { force: true, recursive: true });
  }

  async deleteFolder(prefix: string, lastKey: string): Promise<void> {
    for (const entry of (await readdir(join(this.#root, prefix)).catch(ignoreMissing)) ?? []) {
      if (prefix + entry !== lastKey) await this.delete(prefix + entry);
    }
    await this.delete(prefix);
  }

  close(): void {
    // Nothing stays open between calls.
  }
}

async function sync(path: string): Promise<void> {
  const file = await open(path);
  await file.sync().finally(() => file.close());
}

/** Undoes the steps of a start-up in reverse order. A second run joins the first. */
export class Teardown {
  readonly #steps: (() => unknown)[] = [];
  #running: Promise<void> | undefined;

  get hasBegun(): boolean {
    return this.#running !== undefined;
  }

  add(step: () => unknown): void {
    this.#steps.unshift(step);
  }

  /** Every step runs, even after one has failed; the first failure is then thrown. */
  run(): Promise<void> {
    this.#running ??= (async () => {
      const failures: unknown[] = [];
      for (const step of this.#steps)
        await Promise.resolve()
          .then(step)
          .catch((error) => failures.push(error));
      if (failures.length > 0) throw failures[0];
    })();
    return this.#running;
  }

  /** Runs a start-up, and undoes what it had done if it fails. */
  static async guard<T>(start: (teardown: Teardown) => Promise<T>): Promise<T> {
    const teardown = new Teardown();
    try {
      return await start(teardown);
    } catch (error) {
      await teardown.run().catch(() => {});
      throw error;
    }
  }
}

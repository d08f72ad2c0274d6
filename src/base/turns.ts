/** Runs tasks one at a time, in the order given. One that fails does not stop the next. The caller bounds how many wait. */
export class Turns {
  /** Resolves when every task given so far has ended. */
  idle: Promise<unknown> = Promise.resolve();

  take<T>(task: () => T | Promise<T>): Promise<T> {
    const result = this.idle.then(task);
    this.idle = result.catch(() => {});
    return result;
  }
}

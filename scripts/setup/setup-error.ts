/** A failure whose message tells the user what to do, so no stack trace is shown. */
export class SetupError extends Error {}

export function reportFailure(error: unknown): void {
  console.error(error instanceof SetupError ? error.message : error);
  process.exitCode = 1;
}

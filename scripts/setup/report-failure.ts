import { SetupError } from '../../src/base/errors.ts';

export function reportFailure(error: unknown): void {
  console.error(error instanceof SetupError ? error.message : error);
  process.exitCode = 1;
}

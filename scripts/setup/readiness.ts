import { isBuildCurrent } from '../build/stamp.ts';
import { programsForStart } from './programs.ts';

/** Whether `npm start` can skip set-up. The build compiles this to dist/.readiness.js for bootstrap.js. */
export function isReadyToStart(root: string, args: readonly string[]): boolean {
  return (
    isBuildCurrent(root) && programsForStart(args, process.env).every((program) => program.isInstalled())
  );
}

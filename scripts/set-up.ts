// Run by bootstrap.js once the npm packages are there, as `set-up.ts TASK ARGS`.
import { buildProject } from './build/build-project.ts';
import { isBuildCurrent } from './build/stamp.ts';
import { projectRoot } from './project-root.ts';
import { ensurePrograms } from './setup/ensure-programs.ts';
import {
  type Program,
  programsForBench,
  programsForCluster,
  programsForStart,
  programsForTests,
} from './setup/programs.ts';
import { reportFailure } from './setup/report-failure.ts';

const [task, ...args] = process.argv.slice(2);

try {
  const needs: Record<string, () => Program[]> = {
    start: () => programsForStart(args, process.env),
    test: () => programsForTests(process.env),
    cluster: () => programsForCluster(args, process.env),
  };
  await ensurePrograms((needs[task ?? ''] ?? programsForBench)());
  if (!isBuildCurrent(projectRoot)) {
    console.error('Building…');
    await buildProject(projectRoot);
  }
} catch (error) {
  reportFailure(error);
}

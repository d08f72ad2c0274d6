// Run by bootstrap.js once the npm packages are there, as `set-up.ts start|test|cluster ARGS`.
import { buildProject } from './build/build-project.ts';
import { isBuildCurrent } from './build/stamp.ts';
import { projectRoot } from './project-root.ts';
import { ensurePrograms } from './setup/ensure-programs.ts';
import { programsForCluster, programsForStart, programsForTests } from './setup/programs.ts';
import { reportFailure } from './setup/setup-error.ts';

const [task, ...args] = process.argv.slice(2);

try {
  const programsToRun = task === 'cluster' ? programsForCluster : programsForStart;
  await ensurePrograms(task === 'test' ? programsForTests(process.env) : programsToRun(args, process.env));
  if (!isBuildCurrent(projectRoot)) {
    console.error('Building…');
    await buildProject(projectRoot);
  }
} catch (error) {
  reportFailure(error);
}

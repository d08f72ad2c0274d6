import { buildProject } from './build/build-project.ts';
import { projectRoot } from './project-root.ts';
import { reportFailure } from './setup/setup-error.ts';

await buildProject(projectRoot).catch(reportFailure);

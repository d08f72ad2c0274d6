import { buildProject } from './build/build-project.ts';
import { projectRoot } from './project-root.ts';
import { reportFailure } from './setup/report-failure.ts';

await buildProject(projectRoot).catch(reportFailure);

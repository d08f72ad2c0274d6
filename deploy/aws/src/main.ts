import { App } from 'aws-cdk-lib';
import { optionsFrom } from './options.ts';
import { HeadwaterStack } from './stack.ts';

const app = new App();
new HeadwaterStack(
  app,
  app.node.tryGetContext('name') ?? 'Headwater',
  optionsFrom((key) => app.node.tryGetContext(key)),
);

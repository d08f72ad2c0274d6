import { aws_cloudwatch as cloudwatch, Duration, type aws_ecs as ecs } from 'aws-cdk-lib';
import type { Options } from './options.ts';

type Services = Record<'server' | 'origin' | 'proxy', ecs.FargateService>;

export function addScaling(
  { server, origin, proxy }: Services,
  { capacity, spare, maxServers }: Options,
): void {
  server.autoScaleTaskCount({ minCapacity: 2, maxCapacity: maxServers }).scaleOnMetric('FreeCapacity', {
    // Each server reports the whole fleet's figure: see src/cluster/ecs.ts.
    metric: new cloudwatch.Metric({
      namespace: 'Headwater',
      metricName: 'FreeCapacity',
      dimensionsMap: { Fleet: server.stack.stackName },
      statistic: 'Average',
      period: Duration.minutes(1),
    }),
    // A server goes only if more than the spare places would be left.
    scalingSteps: [
      { upper: spare - 0.5, change: Math.ceil(spare / capacity) },
      { lower: spare + capacity + 0.5, change: -1 },
    ],
    cooldown: Duration.minutes(3),
  });
  origin
    .autoScaleTaskCount({ minCapacity: 2, maxCapacity: 20 })
    .scaleOnCpuUtilization('Cpu', { targetUtilizationPercent: 50 });
  // Removing a proxy would make its encoders reconnect.
  proxy
    .autoScaleTaskCount({ minCapacity: 2, maxCapacity: 6 })
    .scaleOnCpuUtilization('Cpu', { targetUtilizationPercent: 50, disableScaleIn: true });
}

import { Duration, aws_ec2 as ec2, aws_elasticloadbalancingv2 as elb } from 'aws-cdk-lib';
import { Construct } from 'constructs';
import type { Domain } from './options.ts';
import { Ports } from './role.ts';

/** The address that encoders publish to. */
export class Ingest extends Construct {
  readonly balancer: elb.NetworkLoadBalancer;
  readonly targets: elb.NetworkTargetGroup;
  readonly url: string;

  constructor(scope: Construct, vpc: ec2.IVpc, domain: Domain | undefined) {
    super(scope, 'Ingest');
    this.balancer = new elb.NetworkLoadBalancer(this, 'Balancer', {
      vpc,
      internetFacing: true,
      crossZoneEnabled: true,
      securityGroups: [new ec2.SecurityGroup(this, 'Group', { vpc, allowAllOutbound: false })],
    });
    this.targets = new elb.NetworkTargetGroup(this, 'Proxies', {
      vpc,
      port: Ports.rtmp,
      targetType: elb.TargetType.IP,
      // Otherwise all encoders share an address, and one's wrong keys would shut out the rest.
      preserveClientIp: true,
      healthCheck: {
        protocol: elb.Protocol.HTTP,
        port: `${Ports.proxyHealth}`,
        path: '/healthcheck',
        interval: Duration.seconds(10),
        healthyThresholdCount: 2,
      },
    });

    this.#listen('Rtmp', Ports.rtmp);
    if (domain?.certificate)
      this.#listen('Rtmps', 443, {
        certificates: [elb.ListenerCertificate.fromArn(domain.certificate)],
        sslPolicy: elb.SslPolicy.RECOMMENDED_TLS,
      });
    const host = domain?.name ?? this.balancer.loadBalancerDnsName;
    this.url = domain?.certificate ? `rtmps://${host}:443/stream` : `rtmp://${host}/stream`;
  }

  #listen(id: string, port: number, tls: Partial<elb.BaseNetworkListenerProps> = {}): void {
    this.balancer.addListener(id, { port, defaultTargetGroups: [this.targets], ...tls });
    this.balancer.connections.allowFromAnyIpv4(ec2.Port.tcp(port));
  }
}

import {
  aws_ec2 as ec2,
  aws_elasticache as elasticache,
  RemovalPolicy,
  SecretValue,
  aws_s3 as s3,
  aws_secretsmanager as secrets,
} from 'aws-cdk-lib';
import { Construct } from 'constructs';

const REDIS_PORT = 6379;

/** What outlasts a task: recordings, channels and secrets. */
export class Storage extends Construct {
  readonly bucket: s3.Bucket;
  readonly redis: ec2.Connections;
  readonly redisUrl: secrets.Secret;
  readonly authSecret = this.#randomSecret('AuthSecret');
  readonly adminToken = this.#randomSecret('AdminToken');
  readonly readToken = this.#randomSecret('ReadToken');

  constructor(scope: Construct, vpc: ec2.IVpc) {
    super(scope, 'Storage');
    this.bucket = new s3.Bucket(this, 'Recordings', {
      blockPublicAccess: s3.BlockPublicAccess.BLOCK_ALL,
      encryption: s3.BucketEncryption.S3_MANAGED,
      enforceSSL: true,
      removalPolicy: RemovalPolicy.RETAIN,
    });

    const group = new ec2.SecurityGroup(this, 'RedisGroup', { vpc, allowAllOutbound: false });
    this.redis = new ec2.Connections({ securityGroups: [group], defaultPort: ec2.Port.tcp(REDIS_PORT) });
    // The template holds only a reference, which CloudFormation resolves.
    const password = this.#randomSecret('RedisPassword').secretValue.unsafeUnwrap();
    const redis = new elasticache.CfnReplicationGroup(this, 'Redis', {
      replicationGroupDescription: 'Headwater channels and leases',
      engine: 'redis',
      engineVersion: '7.1',
      cacheNodeType: 'cache.t4g.small',
      numCacheClusters: 2,
      automaticFailoverEnabled: true,
      multiAzEnabled: true,
      atRestEncryptionEnabled: true,
      transitEncryptionEnabled: true,
      authToken: password,
      snapshotRetentionLimit: 7,
      securityGroupIds: [group.securityGroupId],
      cacheSubnetGroupName: new elasticache.CfnSubnetGroup(this, 'RedisSubnets', {
        description: 'Headwater',
        subnetIds: vpc.privateSubnets.map(({ subnetId }) => subnetId),
      }).ref,
      cacheParameterGroupName: new elasticache.CfnParameterGroup(this, 'RedisParameters', {
        description: 'Headwater',
        cacheParameterGroupFamily: 'redis7',
        properties: { 'maxmemory-policy': 'noeviction' },
      }).ref,
    });
    redis.applyRemovalPolicy(RemovalPolicy.SNAPSHOT);
    this.redisUrl = new secrets.Secret(this, 'RedisUrl', {
      secretStringValue: SecretValue.unsafePlainText(
        `rediss://:${password}@${redis.attrPrimaryEndPointAddress}:${REDIS_PORT}`,
      ),
    });
  }

  /** Letters and digits only, so that it can stand in a URL and in the edge function's code. */
  #randomSecret(id: string): secrets.Secret {
    return new secrets.Secret(this, id, {
      generateSecretString: { passwordLength: 48, excludePunctuation: true },
    });
  }
}

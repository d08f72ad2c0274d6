import { Command } from 'commander';
import { SetupError } from '../base/errors.ts';
import { seconds, url } from '../config/values.ts';

interface Options {
  readonly duration?: string;
  readonly json?: boolean;
}

export function checkCommand(): Command {
  return new Command('check')
    .description('follow any HLS stream and report the rules it breaks; exits with 1 if there are any')
    .argument('<url>', 'a multivariant or media playlist')
    .option(
      '--duration <time>',
      'such as 30s or 5m (default: 10 s or three target durations, whichever is longer)',
    )
    .option('--json', 'print the report as JSON')
    .option('--config <file>', 'accepted as by every command; no setting affects a check')
    .action(async (address: string, options: Options) => {
      if (!url('http', 'https').safeParse(address).success)
        throw new SetupError(
          'The URL must start with http:// or https://, as in http://127.0.0.1:8000/demo/live.m3u8.',
        );
      const duration = seconds(1, 86_400).optional().safeParse(options.duration);
      if (!duration.success) throw new SetupError(`--duration ${duration.error.issues[0]?.message}.`);

      // Loaded here, so that a server never holds the parser in memory.
      const { checkStream } = await import('../check/check.ts');
      const { formatReport } = await import('../check/format-report.ts');
      const report = await checkStream(new URL(address), duration.data);
      console.log(options.json ? JSON.stringify(report, null, 2) : formatReport(report));
      process.exitCode = report.ok ? 0 : 1;
    });
}

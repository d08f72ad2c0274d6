// The only part of set-up that runs as root. Its arguments are Debian packages.
import { run } from './setup/command.ts';
import { installWithoutServices } from './setup/install-without-services.ts';
import { reportFailure } from './setup/report-failure.ts';

// Ctrl-C stops apt; this process has to outlive it to clean up.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});

process.env.PATH = `${process.env.PATH}:/usr/sbin:/sbin`;
process.env.DEBIAN_FRONTEND = 'noninteractive';
// Ubuntu's needrestart would restart other services whose libraries were upgraded.
process.env.NEEDRESTART_SUSPEND = '1';

try {
  installWithoutServices(process.argv.slice(2), { root: '/', run });
} catch (error) {
  reportFailure(error);
}

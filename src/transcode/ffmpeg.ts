import { execFile, spawn } from 'node:child_process';
import { getPriority, setPriority } from 'node:os';
import type { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { SetupError } from '../base/errors.ts';

const FIRST_OUTPUT_FD = 3;
const STDERR_TAIL_CHARS = 600;
const NICENESS = { step: 5, max: 19 };

/** The URL of the nth output pipe, for an ffmpeg command line. */
export const outputPipe = (index: number): string => `pipe:${FIRST_OUTPUT_FD + index}`;

/** Input options for a live pipe: start on the first frame, and keep its timestamps. */
export const LIVE_INPUT = ['-probesize', '32', '-analyzeduration', '0', '-threads', '1', '-copyts'];
export const LIVE_FLV_OUTPUT = [
  '-f',
  'flv',
  '-flvflags',
  'no_duration_filesize+no_metadata',
  '-flush_packets',
  '1',
];

export interface FfmpegRun {
  readonly outputs: readonly Readable[];
  /** Bytes written that ffmpeg has not read yet. */
  readonly backlogBytes: number;
  /** Resolves once every output is read: to nothing after a clean exit, else to the reason. */
  readonly exited: Promise<string | undefined>;
  write(bytes: Buffer): void;
  /** Closes the input, and kills ffmpeg if it has not finished within `graceMs`. */
  finish(graceMs: number): Promise<string | undefined>;
  kill(): void;
  /** Lets the server go first whenever both want the processor. */
  lowerPriority(): void;
}

/**
 * The ffmpeg program. Every run writes only to pipes that this process holds,
 * so that none outlives it, even after SIGKILL.
 */
export class Ffmpeg {
  readonly path: string;
  /** The option that stops ffmpeg from dropping or repeating frames; it was renamed in 5.1. */
  readonly keepFrameTiming: readonly string[];

  readonly #encoders: string;

  private constructor(path: string, { stdout: encoders, stderr: banner }: Answer) {
    this.#encoders = encoders;
    this.path = path;
    // By the library's version, since a build from git has no release number.
    const [, major, minor] = /libavformat +(\d+)\. *(\d+)/.exec(banner) ?? [];
    const isBefore51 = Number(major) * 1000 + Number(minor) < 59_027;
    this.keepFrameTiming = [isBefore51 ? '-vsync' : '-fps_mode', 'passthrough'];
  }

  static async open(path: string): Promise<Ffmpeg> {
    const answer = await ask(path, '-encoders').catch(() => {
      throw new SetupError(
        `ffmpeg could not be run as "${path}": install it (apt install ffmpeg, or brew install ffmpeg) or pass --ffmpeg PATH.`,
      );
    });
    const ffmpeg = new Ffmpeg(path, answer);
    if (!ffmpeg.hasEncoder('libx264')) {
      throw new SetupError(
        `"${path}" is not an ffmpeg with libx264: pass --ffmpeg PATH to name one that is.`,
      );
    }
    return ffmpeg;
  }

  hasEncoder(name: string): boolean {
    return this.#encoders.includes(` ${name} `);
  }

  hasFilter(name: string): Promise<boolean> {
    return ask(this.path, '-filters').then(({ stdout }) => stdout.includes(` ${name} `));
  }

  /** With `onReport`, ffmpeg says all that it measures, its own CPU time included, and not only its errors. */
  run(args: readonly string[], outputCount = 1, onReport?: (text: string) => void): FfmpegRun {
    const logging = onReport ? ['-loglevel', 'info', '-benchmark'] : ['-loglevel', 'error'];
    const child = spawn(this.path, ['-hide_banner', '-nostdin', '-nostats', ...logging, ...args], {
      stdio: ['pipe', 'ignore', 'pipe', ...Array<'pipe'>(outputCount).fill('pipe')],
      // Ctrl-C goes to the whole process group; ffmpeg must outlast it to hand over the last frames.
      detached: true,
      env: withoutCredentials(process.env),
    });
    let stderr = '';
    child.stderr?.on('data', (text: Buffer) => {
      stderr = (stderr + text).slice(-STDERR_TAIL_CHARS);
      onReport?.(`${text}`);
    });
    // A broken pipe only foretells the exit, which is what gets reported.
    for (const pipe of child.stdio ?? []) pipe?.on('error', () => {});
    const exited = new Promise<string | undefined>((resolve) => {
      child.once('error', (error) => resolve(error.message));
      child.once('close', (code, signal) => {
        const lastWords = stderr.trim().split('\n').slice(-2).join('; ');
        resolve(code === 0 ? undefined : signal ? `killed by ${signal}` : lastWords || `exit code ${code}`);
      });
    });
    return {
      outputs: (child.stdio?.slice(FIRST_OUTPUT_FD) ?? []) as Readable[],
      exited,
      get backlogBytes() {
        return child.stdin?.writableLength ?? 0;
      },
      write: (bytes) => void child.stdin?.write(bytes),
      kill: () => void child.kill('SIGKILL'),
      lowerPriority: () => {
        try {
          if (child.pid) setPriority(child.pid, Math.min(getPriority() + NICENESS.step, NICENESS.max));
        } catch {
          // It has gone already, or a sandbox forbids this; neither is a reason not to encode.
        }
      },
      finish: (graceMs) => {
        child.stdin?.end();
        const timer = setTimeout(() => child.kill('SIGKILL'), graceMs);
        return exited.finally(() => clearTimeout(timer));
      },
    };
  }
}

interface Answer {
  readonly stdout: string;
  readonly stderr: string;
}

function ask(path: string, option: string): Promise<Answer> {
  return promisify(execFile)(path, [option], { timeout: 30_000 });
}

/** ffmpeg parses untrusted media, so it is not told our secrets. */
export function withoutCredentials(env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(env).filter(([name]) => !/^(HEADWATER|AWS)_/.test(name)));
}

import type { Preset } from './encoders.ts';
import type { NamedRung } from './ladder.ts';
import { type LagReading, LagWatch } from './lag-watch.ts';

const FIRST_WAIT_MS = 20_000;
const LONGEST_WAIT_MS = 600_000;
/** Falling behind this soon after a step back means that it came too early. */
const RELAPSE_MS = 60_000;

type Step = { readonly preset: Preset } | { readonly shed: string };

/**
 * Fits a ladder to the machine: a faster preset first, then one rung fewer at a time, costliest first.
 * After a calm spell it undoes the last step, and waits twice as long whenever that proves too much.
 */
export class Governor {
  readonly #preset: Preset;
  readonly #rungs: readonly NamedRung[];
  readonly #mustKeep: (rung: string) => boolean;
  #steps: Step[] = [];
  #watch = new LagWatch();
  #waitMs = FIRST_WAIT_MS;
  #restoredAtMs = -Infinity;

  /** `rungs` are largest first. */
  constructor(preset: Preset, rungs: readonly NamedRung[], mustKeep: (rung: string) => boolean) {
    this.#preset = preset;
    this.#rungs = rungs;
    this.#mustKeep = mustKeep;
  }

  get preset(): Preset {
    return this.#steps.findLast((step) => 'preset' in step)?.preset ?? this.#preset;
  }

  get rungs(): NamedRung[] {
    return this.#rungs.filter(
      ({ name }) => !this.#steps.some((step) => 'shed' in step && step.shed === name),
    );
  }

  get warning(): string | undefined {
    if (this.#steps.length === 0) return undefined;
    const shed = this.#steps.flatMap((step) => ('shed' in step ? step.shed : []));
    const measures = [
      ...(this.preset === this.#preset ? [] : [`it encodes with the ${this.preset} preset`]),
      ...(shed.length === 0 ? [] : [`it leaves out ${shed.join(', ')}`]),
    ];
    return `Transcoding fell behind real time, so for now ${measures.join(' and ')}. Use a shorter ladder or a faster machine.`;
  }

  observe(reading: LagReading): void {
    this.#watch.add(reading);
  }

  /** What was seen of one ffmpeg says nothing of the next. */
  forget(): void {
    this.#watch = new LagWatch();
  }

  /** Takes a step if one is due. Call it only where the rungs can change. Hardware has no presets to try. */
  review(nowMs: number, { hasPresets }: { hasPresets: boolean }): 'behind' | 'restored' | undefined {
    this.#steps = this.#steps.filter((step) => !('shed' in step && this.#mustKeep(step.shed)));
    if (this.#watch.isBehind) {
      if (nowMs - this.#restoredAtMs < RELAPSE_MS) this.#waitMs = Math.min(2 * this.#waitMs, LONGEST_WAIT_MS);
      else if (this.#steps.length === 0) this.#waitMs = FIRST_WAIT_MS;
      this.#restoredAtMs = -Infinity;
      this.#ease(hasPresets);
      this.forget();
      return 'behind';
    }
    if (this.#watch.calmForMs < this.#waitMs || !this.#steps.pop()) return undefined;
    this.#restoredAtMs = nowMs;
    this.forget();
    return 'restored';
  }

  #ease(hasPresets: boolean): void {
    const costliest = this.rungs.find(({ name }) => !this.#mustKeep(name));
    if (hasPresets && this.preset !== 'ultrafast')
      this.#steps.push({ preset: this.preset === 'superfast' ? 'ultrafast' : 'superfast' });
    else if (costliest) this.#steps.push({ shed: costliest.name });
  }
}

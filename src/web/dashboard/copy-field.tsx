import type { VNode } from 'preact';
import { useEffect, useId, useRef, useState } from 'preact/hooks';

const OUTCOME_MS = 2000;

/** Plain http has no clipboard API. If the old command fails too, the text is left selected. */
async function copyFrom(input: HTMLInputElement): Promise<boolean> {
  try {
    await navigator.clipboard.writeText(input.value);
    return true;
  } catch {
    input.select();
    return document.execCommand('copy');
  }
}

export function CopyField({ label, value }: { label: string; value: string }): VNode {
  const id = useId();
  const input = useRef<HTMLInputElement>(null);
  const [outcome, setOutcome] = useState<string>();
  useEffect(() => {
    const timer = outcome && setTimeout(() => setOutcome(undefined), OUTCOME_MS);
    return () => clearTimeout(timer || undefined);
  }, [outcome]);

  async function copy(): Promise<void> {
    if (input.current) setOutcome((await copyFrom(input.current)) ? 'Copied' : 'Press Ctrl+C');
  }

  return (
    <div class="copy-field">
      <label for={id}>{label}</label>
      <input id={id} ref={input} value={value} readOnly onFocus={() => input.current?.select()} />
      <button type="button" aria-label={`Copy ${label.toLowerCase()}`} onClick={copy}>
        <span aria-live="polite">{outcome ?? 'Copy'}</span>
      </button>
    </div>
  );
}

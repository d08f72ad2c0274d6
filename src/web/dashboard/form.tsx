import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { errorMessage } from '../../base/errors.ts';

export function Problem({ text }: { text: string | false | undefined }): VNode | null {
  return text ? (
    <p class="notice bad" role="alert">
      {text}
    </p>
  ) : null;
}

interface FormProps {
  verb: string;
  isDestructive?: boolean;
  onSubmit(field: (name: string) => string): Promise<unknown>;
  onCancel?(): void;
  children: ComponentChildren;
}

/** Is sent once at a time, and keeps what was typed when that fails. */
export function Form({ verb, isDestructive, onSubmit, onCancel, children }: FormProps): VNode {
  const [isBusy, setBusy] = useState(false);
  const [problem, setProblem] = useState<string>();

  async function submit(event: Event): Promise<void> {
    event.preventDefault();
    if (isBusy) return;
    const data = new FormData(event.currentTarget as HTMLFormElement);
    setBusy(true);
    setProblem(undefined);
    await onSubmit((name) => `${data.get(name) ?? ''}`.trim()).catch((error) =>
      setProblem(errorMessage(error)),
    );
    setBusy(false);
  }

  return (
    <form class="stack" onSubmit={submit}>
      {children}
      <Problem text={problem} />
      <div class="actions end">
        {onCancel && (
          <button type="button" onClick={onCancel}>
            Cancel
          </button>
        )}
        <button type="submit" class={isDestructive ? 'destructive' : 'primary'} aria-disabled={isBusy}>
          {verb}
        </button>
      </div>
    </form>
  );
}

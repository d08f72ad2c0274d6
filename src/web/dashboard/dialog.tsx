import type { ComponentChildren, VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { Form } from './form.tsx';
import type { Question } from './session.ts';

interface DialogProps {
  title: string;
  isWide?: boolean;
  onClose(): void;
  children: ComponentChildren;
}

/** Modal while it is drawn. The browser keeps focus inside, closes it on Escape and gives focus back. */
export function Dialog({ title, isWide, onClose, children }: DialogProps): VNode {
  const ref = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    const dialog = ref.current;
    dialog?.showModal();
    return () => dialog?.close();
  }, []);
  return (
    <dialog ref={ref} class={isWide ? 'wide' : ''} aria-label={title} onCancel={onClose}>
      <div class="stack">
        <h2>{title}</h2>
        {children}
      </div>
    </dialog>
  );
}

/** Cancel comes first, so it has the focus and a stray Enter harms nothing. */
export function Confirmation({ question, onClose }: { question: Question; onClose(): void }): VNode {
  return (
    <Dialog title={question.title} onClose={onClose}>
      <Form
        verb={question.verb}
        isDestructive
        onSubmit={() => question.action().then(onClose)}
        onCancel={onClose}
      >
        <p>{question.consequence}</p>
      </Form>
    </Dialog>
  );
}

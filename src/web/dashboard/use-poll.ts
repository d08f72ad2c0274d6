import { useEffect, useRef, useState } from 'preact/hooks';
import { errorMessage } from '../../base/errors.ts';

export interface Polled<Value> {
  /** The last one loaded, which outlasts a failure. */
  readonly value?: Value | undefined;
  readonly problem?: string | undefined;
  refresh(): Promise<void>;
}

const MAX_RETRY_MS = 5000;

/** Loads now, and `everyMs` after each answer. A new `subject` starts afresh. */
export function usePoll<Value>(load: () => Promise<Value>, everyMs: number, subject = ''): Polled<Value> {
  const [state, setState] = useState<{ subject: string; value?: Value | undefined; problem?: string }>();
  const latestLoad = useRef(load);
  latestLoad.current = load;
  const refresh = useRef(async () => {});

  useEffect(() => {
    let timer: number | undefined;
    let turn = 0;
    let value: Value | undefined;
    refresh.current = async () => {
      clearTimeout(timer);
      const ownTurn = ++turn;
      const outcome = await latestLoad.current().then(
        (loaded) => ({ value: loaded }),
        (error) => ({ value, problem: errorMessage(error) }),
      );
      // An older answer must not undo what a newer one shows.
      if (ownTurn !== turn) return;
      value = outcome.value;
      setState({ subject, ...outcome });
      timer = setTimeout(refresh.current, 'problem' in outcome ? Math.min(everyMs, MAX_RETRY_MS) : everyMs);
    };
    void refresh.current();
    return () => {
      turn++;
      clearTimeout(timer);
      refresh.current = async () => {};
    };
  }, [everyMs, subject]);

  return { ...(state?.subject === subject && state), refresh: () => refresh.current() };
}

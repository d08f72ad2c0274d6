import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { Form, Problem } from './form.tsx';
import { Icon } from './icon.tsx';

export function Welcome({ children }: { children?: ComponentChildren }): VNode {
  return (
    <main class="welcome">
      <h1 class="brand">
        <Icon name="drop" /> Headwater
      </h1>
      {children}
    </main>
  );
}

export function SignIn({
  wasRefused,
  onToken,
}: {
  wasRefused: boolean;
  onToken(token: string): void;
}): VNode {
  const input = useRef<HTMLInputElement>(null);
  useEffect(() => input.current?.focus(), []);
  return (
    <Welcome>
      <div class="card">
        <Form verb="Sign in" onSubmit={async (field) => onToken(field('token'))}>
          <label>
            Admin token
            <input ref={input} name="token" type="password" autocomplete="current-password" required />
          </label>
          <p class="hint">
            Open the link that Headwater printed when it started, or paste <code>admin.token</code>. If you
            set none, it is in a file in the data folder.
          </p>
          <Problem text={wasRefused && 'The server does not accept that token.'} />
        </Form>
      </div>
    </Welcome>
  );
}

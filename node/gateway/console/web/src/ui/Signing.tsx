// A transaction that a dialog makes, and how it is getting on.

import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { Account } from '../accounts/account';
import type { Chain } from '../chain/connection';
import { type Call, type Phase, transact } from '../chain/transact';
import { messageOf } from '../lib/async';
import { Notice, Waiting } from './layout';

export interface Signing {
  phase: Phase | null;
  error: string | null;
  /** Gives up waiting for the wallet. */
  onCancel: () => void;
}

export function useSigning(me: Account, onFinal: () => void): Signing & { start(build: (chain: Chain) => Call): void } {
  const [state, setState] = useState<Omit<Signing, 'onCancel'>>({ phase: null, error: null });
  const cancel = useRef<AbortController | null>(null);
  // A wallet that answers after the dialog has closed must not pay for anything.
  useEffect(() => () => cancel.current?.abort(), []);
  return {
    ...state,
    onCancel: () => cancel.current?.abort(),
    start(build) {
      if (state.phase) return;
      setState({ phase: 'signing', error: null });
      cancel.current = new AbortController();
      transact(me, build, (phase) => setState({ phase, error: null }), cancel.current.signal).then(
        onFinal,
        (cause: unknown) => setState({ phase: null, error: messageOf(cause) }),
      );
    },
  };
}

export function SigningStatus({ phase, error, onCancel }: Signing): VNode | null {
  if (error) return <Notice tone="bad">{error}</Notice>;
  if (!phase) return null;
  if (phase === 'confirming') return <Waiting>Sent. Waiting for a final block…</Waiting>;
  return (
    <div class="spread">
      <Waiting>Waiting for the signature…</Waiting>
      <button type="button" onClick={onCancel}>
        Cancel
      </button>
    </div>
  );
}

// A transaction that a dialog makes, and how it is getting on.

import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Account } from '../accounts/account';
import type { Chain } from '../chain/connection';
import { type Call, type Phase, transact } from '../chain/transact';
import { messageOf } from '../lib/async';
import { Notice, Waiting } from './layout';

export interface Signing {
  phase: Phase | null;
  error: string | null;
}

export function useSigning(me: Account, onFinal: () => void): Signing & { start(build: (chain: Chain) => Call): void } {
  const [state, setState] = useState<Signing>({ phase: null, error: null });
  return {
    ...state,
    start(build) {
      if (state.phase) return;
      setState({ phase: 'signing', error: null });
      transact(me, build, (phase) => setState({ phase, error: null })).then(onFinal, (cause: unknown) =>
        setState({ phase: null, error: messageOf(cause) }),
      );
    },
  };
}

export function SigningStatus({ phase, error }: Signing): VNode | null {
  if (error) return <Notice tone="bad">{error}</Notice>;
  if (!phase) return null;
  return <Waiting>{phase === 'signing' ? 'Waiting for the signature…' : 'Sent. Waiting for a final block…'}</Waiting>;
}

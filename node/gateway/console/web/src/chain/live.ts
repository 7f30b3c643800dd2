// Keeps a component's view of the chain current.

import { useEffect, useState } from 'preact/hooks';
import { messageOf, sleep } from '../lib/async';
import { type Chain, nextChain } from './connection';

const RETRY_MS = 2_000;
/** After a read, rest for this many times as long as it took, so that a heavy page stays responsive. */
const REST_FACTOR = 2;
const MAX_REST_MS = 10_000;

export type Reader<T> = (chain: Chain) => Promise<T>;

export interface Live<T> {
  /** The last answer, with the block that it is about. It outlasts a failure. */
  last: { value: T; chain: Chain } | null;
  error: string | null;
}

const NOTHING: Live<never> = { last: null, error: null };

/** Runs `read` at each new final block, one read at a time. Another `read` starts afresh. */
export function useLive<T>(read: Reader<T>): Live<T> {
  const [state, setState] = useState<(Live<T> & { read: Reader<T> }) | null>(null);
  useEffect(() => {
    let stopped = false;
    void (async () => {
      let last: Live<T>['last'] = null;
      for (let chain = await nextChain(); !stopped;) {
        const began = performance.now();
        let error: string | null = null;
        try {
          last = { value: await read(chain), chain };
        } catch (cause) {
          error = messageOf(cause);
        }
        if (stopped) return;
        setState({ read, last, error });
        await sleep(error === null ? Math.min(REST_FACTOR * (performance.now() - began), MAX_REST_MS) : RETRY_MS);
        chain = await nextChain(error === null ? chain : null);
      }
    })();
    return () => {
      stopped = true;
    };
  }, [read]);
  return state?.read === read ? state : NOTHING;
}

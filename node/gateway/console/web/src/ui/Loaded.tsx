import type { ComponentChildren, VNode } from 'preact';
import { type Chain, connection } from '../chain/connection';
import type { Live } from '../chain/live';
import { useStore } from '../lib/store';
import { Notice, Waiting } from './layout';

interface Props<T> {
  live: Live<T>;
  /** What is being read, to follow "Loading". */
  what: string;
  children: (value: T, chain: Chain) => ComponentChildren;
}

/** Shows a live value, or why there is none. */
export function Loaded<T>({ live: { last, error }, what, children }: Props<T>): VNode {
  return (
    <>
      {(error !== null || !last) && <Missing what={what} error={error} isStale={last !== null} />}
      {last && children(last.value, last.chain)}
    </>
  );
}

function Missing({ what, error, isStale }: { what: string; error: string | null; isStale: boolean }): VNode | null {
  // The banner tells of a lost connection, once for the whole page.
  if (useStore(connection).problem) return isStale ? null : <Waiting>Waiting for the connection…</Waiting>;
  if (error === null) return <Waiting>Loading {what}…</Waiting>;
  return (
    <Notice tone="bad">
      Could not {isStale ? 'refresh' : 'load'} {what}. {error} The console keeps trying.
    </Notice>
  );
}

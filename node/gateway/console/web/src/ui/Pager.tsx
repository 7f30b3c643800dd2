import type { VNode } from 'preact';
import { useState } from 'preact/hooks';

export interface Paging<Cursor> {
  cursor: Cursor;
  number: number;
  back(): void;
  forward(next: Cursor): void;
}

/** The chain pages forwards only, so the way back is remembered. */
export function usePaging<Cursor>(first: Cursor): Paging<Cursor> {
  const [trail, setTrail] = useState<Cursor[]>([first]);
  return {
    cursor: trail[trail.length - 1],
    number: trail.length,
    back: () => setTrail(trail.slice(0, -1)),
    forward: (next) => setTrail([...trail, next]),
  };
}

/** Its buttons are never `disabled`, which would drop the keyboard's focus while a page loads. */
export function Pager<Cursor>({
  paging,
  next,
}: {
  paging: Paging<Cursor>;
  next: Cursor | null | undefined;
}): VNode | null {
  const [hasBack, hasNext] = [paging.number > 1, next !== null && next !== undefined];
  if (!hasBack && !hasNext) return null;
  return (
    <div class="pager">
      <button aria-disabled={!hasBack} onClick={() => hasBack && paging.back()}>
        Previous
      </button>
      <span class="note">Page {paging.number}</span>
      <button aria-disabled={!hasNext} onClick={() => hasNext && paging.forward(next as Cursor)}>
        Next
      </button>
    </div>
  );
}

import type { VNode } from 'preact';
import { type Chain, connection } from '../chain/connection';
import { formatCount, formatDuration } from '../lib/format';
import { useStore } from '../lib/store';
import { Notice } from './layout';

const STALL_BLOCKS = 10;
const MIN_STALL_MS = 30_000;

function isStalled({ seenAt, blockMs }: Chain): boolean {
  return Date.now() - seenAt > Math.max(MIN_STALL_MS, STALL_BLOCKS * blockMs);
}

export function BlockHeight(): VNode {
  const { chain, problem } = useStore(connection);
  const tone = problem ? 'bad' : !chain ? 'plain' : isStalled(chain) ? 'warn' : 'good';
  return (
    <span class={`height ${tone}`} title="The last final block">
      <i class="dot" />
      {problem ? 'Offline' : chain ? `#${formatCount(chain.final)}` : 'Connecting'}
    </span>
  );
}

export function ConnectionBanner(): VNode | null {
  const { chain, problem } = useStore(connection);
  if (!problem && !(chain && isStalled(chain))) return null;
  return (
    <div class="banner">
      {problem ? (
        <Notice tone="bad">
          <strong>Disconnected.</strong> {problem} The console keeps trying
          {chain && `, and shows block ${formatCount(chain.final)} meanwhile`}.
        </Notice>
      ) : (
        <Notice tone="warn">
          <strong>The chain has stalled.</strong> No block has become final for{' '}
          {formatDuration(Date.now() - (chain?.seenAt ?? 0))}.
        </Notice>
      )}
    </div>
  );
}

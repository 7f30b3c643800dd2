// Links to accounts, and the states that go with miners and files.

import type { VNode } from 'preact';
import type { FileState, MinerInfo } from '../chain/types';
import { shorten } from '../lib/format';
import { links } from '../lib/routes';
import { Badge } from './layout';

export function MinerLink({ address }: { address: string }): VNode {
  return (
    <a class="mono nowrap" href={links.miner(address)} title={address}>
      {shorten(address)}
    </a>
  );
}

export function FileStateBadge({ state }: { state: FileState }): VNode {
  return <Badge tone={state === 'Active' ? 'good' : 'busy'}>{state}</Badge>;
}

export function MinerStateBadge({ miner: { state, exitBy, failingSets } }: { miner: MinerInfo }): VNode {
  if (state !== 'Active') return <Badge tone={state === 'Suspended' ? 'warn' : 'bad'}>{state}</Badge>;
  if (exitBy !== null) return <Badge tone="busy">Exiting</Badge>;
  return failingSets > 0 ? <Badge tone="warn">Failing a set</Badge> : <Badge tone="good">Active</Badge>;
}

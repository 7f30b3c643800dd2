import type { VNode } from 'preact';
import { useCallback } from 'preact/hooks';
import type { Chain } from '../../chain/connection';
import { useLive } from '../../chain/live';
import { type Miner, readMiners } from '../../chain/miners';
import { formatBytes, formatCount, formatHold } from '../../lib/format';
import { Card, Empty, Heading, Meter } from '../../ui/layout';
import { MinerLink, MinerStateBadge } from '../../ui/links';
import { Loaded } from '../../ui/Loaded';
import { Pager, usePaging } from '../../ui/Pager';
import { type Column, Table } from '../../ui/Table';

const COLUMNS: Column<Miner>[] = [
  { label: 'Miner', cell: ({ address }) => <MinerLink address={address} /> },
  { label: 'State', cell: (miner) => <MinerStateBadge miner={miner} />, kind: 'tag' },
  {
    label: 'In use',
    cell: ({ usedBytes, lockedBytes, capacityBytes }) => (
      <>
        {formatBytes(Number(usedBytes))} <span class="note">of {formatBytes(Number(capacityBytes))}</span>
        <Meter used={Number(usedBytes)} locked={Number(lockedBytes)} total={Number(capacityBytes)} />
      </>
    ),
  },
  { label: 'Proofs', cell: ({ provenPeriods }) => formatCount(provenPeriods), kind: 'number' },
  {
    label: 'Faults',
    cell: ({ faults }) => <span class={faults > 0 ? 'alarming' : undefined}>{formatCount(faults)}</span>,
    kind: 'number',
  },
  { label: 'Collateral', cell: ({ collateral }) => formatHold(BigInt(collateral)), kind: 'number' },
  { label: 'Earned', cell: ({ earned }) => formatHold(BigInt(earned)), kind: 'number' },
];

export function MinersPage(): VNode {
  const paging = usePaging(0);
  const first = paging.cursor;
  const live = useLive(useCallback((chain: Chain) => readMiners(chain, first), [first]));
  return (
    <>
      <Heading title="Miners" note="They hold the fragments, and prove it in every period." />
      <Card>
        <Loaded live={live} what="the miners">
          {({ rows }) =>
            rows.length > 0 ? (
              <Table columns={COLUMNS} rows={rows} keyOf={({ address }) => address} />
            ) : (
              <Empty title="No miners">A file needs at least five. “holdfast miner init” sets one up.</Empty>
            )
          }
        </Loaded>
        <Pager paging={paging} next={live.last?.value.next} />
      </Card>
    </>
  );
}

import type { VNode } from 'preact';
import type { Chain } from '../../chain/connection';
import { LISTED, type OpenWork } from '../../chain/network';
import type { Deal } from '../../chain/types';
import { formatBytes, formatCount, shorten } from '../../lib/format';
import { formatCid } from '../../lib/piece';
import { links } from '../../lib/routes';
import { whenIs } from '../../ui/blocks';
import { Badge, Card, Empty } from '../../ui/layout';
import { MinerLink } from '../../ui/links';
import { Table } from '../../ui/Table';

interface Listing {
  /** The gateway's count, which is a few blocks old. */
  total: number | undefined;
  chain: Chain;
}

function extent(listed: number, total = 0): string | null {
  return listed === LISTED && total > listed ? `${listed} of ${formatCount(total)}` : null;
}

export function Deals({ deals, total, chain }: Listing & Pick<OpenWork, 'deals'>): VNode {
  return (
    <Card title="Open deals" aside={extent(deals.length, total)}>
      {deals.length === 0 ? (
        <Empty title="No open deals">No file is on its way to the miners.</Empty>
      ) : (
        <Table
          rows={deals}
          keyOf={({ key }) => key}
          columns={[
            {
              label: 'File',
              cell: ({ fileHash, key }) => (
                <a class="mono nowrap" href={links.file(fileHash, key)}>
                  {shorten(formatCid(fileHash), 4, 6)}
                </a>
              ),
            },
            { label: 'Stage', cell: stageOf, kind: 'tag' },
            { label: 'Size', cell: ({ fileHash }) => formatBytes(fileHash.rawSize), kind: 'number' },
            { label: 'Due', cell: ({ due }) => whenIs(due, chain), kind: 'number' },
          ]}
        />
      )}
    </Card>
  );
}

function stageOf({ assignments }: Deal): VNode {
  const reports = assignments.filter(({ reported }) => reported).length;
  return (
    <Badge tone="busy">
      {reports < assignments.length ? `Transfer ${reports}/${assignments.length}` : 'Calculate'}
    </Badge>
  );
}

export function Repairs({ repairs, total, chain }: Listing & Pick<OpenWork, 'repairs'>): VNode {
  return (
    <Card title="Open repairs" aside={extent(repairs.length, total)}>
      {repairs.length === 0 ? (
        <Empty title="No open repairs">No fragment is waiting to be rebuilt.</Empty>
      ) : (
        <Table
          rows={repairs}
          keyOf={({ key }) => key}
          columns={[
            {
              label: 'Fragment',
              cell: ({ fragment }) => <span class="mono nowrap">{shorten(formatCid(fragment), 4, 6)}</span>,
            },
            {
              label: 'Assignee',
              cell: ({ progress: { assignee } }) =>
                assignee ? <MinerLink address={assignee} /> : <Badge tone="warn">Waiting</Badge>,
            },
            { label: 'Failures', cell: ({ progress }) => progress.failures, kind: 'number' },
            { label: 'Due', cell: ({ progress }) => whenIs(progress.due, chain), kind: 'number' },
          ]}
        />
      )}
    </Card>
  );
}

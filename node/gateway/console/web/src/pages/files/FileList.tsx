import type { ComponentChildren, VNode } from 'preact';
import { useCallback } from 'preact/hooks';
import type { Chain } from '../../chain/connection';
import { useLive } from '../../chain/live';
import { type OwnedFile, readOwned } from '../../chain/owned';
import { formatBytes } from '../../lib/format';
import { visible } from '../../lib/names';
import { links } from '../../lib/routes';
import { Card, Empty } from '../../ui/layout';
import { FileStateBadge } from '../../ui/links';
import { Loaded } from '../../ui/Loaded';
import { Pager, usePaging } from '../../ui/Pager';
import { type Column, Table } from '../../ui/Table';

/** Its children are what to do about an empty list. */
export function FileList({ user, children }: { user: string; children: ComponentChildren }): VNode {
  const paging = usePaging<string | undefined>(undefined);
  const after = paging.cursor;
  const live = useLive(useCallback((chain: Chain) => readOwned(chain, user, after), [user, after]));
  const columns: Column<OwnedFile>[] = [
    {
      label: 'Name',
      cell: ({ piece, copy, names }) => (
        <a class="name" href={links.file(piece, copy, user)} title={visible(names.name)}>
          <bdi>{visible(names.name)}</bdi>
        </a>
      ),
    },
    { label: 'State', cell: ({ state }) => <FileStateBadge state={state} />, kind: 'tag' },
    {
      label: 'Bucket',
      cell: ({ names }) => <bdi class="name note">{names.encrypted ? 'encrypted' : visible(names.bucket)}</bdi>,
    },
    { label: 'Size', cell: ({ piece }) => formatBytes(piece.rawSize), kind: 'number' },
    { label: 'Space taken', cell: ({ chargedBytes }) => formatBytes(chargedBytes), kind: 'number' },
  ];
  return (
    <Card title="Files">
      <Loaded live={live} what="the files">
        {({ rows }) =>
          rows.length > 0 ? (
            <Table columns={columns} rows={rows} keyOf={({ copy }) => copy} />
          ) : (
            <Empty title={paging.number > 1 ? 'No more files' : 'No files yet'}>{children}</Empty>
          )
        }
      </Loaded>
      <Pager paging={paging} next={live.last?.value.next} />
    </Card>
  );
}

import type { VNode } from 'preact';
import { useCallback, useState } from 'preact/hooks';
import { account } from '../../accounts/account';
import type { Chain } from '../../chain/connection';
import { type FileView, readFile } from '../../chain/file';
import { useLive } from '../../chain/live';
import { formatBytes } from '../../lib/format';
import { visible } from '../../lib/names';
import { formatCid } from '../../lib/piece';
import type { FileRoute } from '../../lib/routes';
import { useStore } from '../../lib/store';
import { Card, Empty, Heading, Notice } from '../../ui/layout';
import { FileStateBadge } from '../../ui/links';
import { Loaded } from '../../ui/Loaded';
import { DeleteDialog } from './DeleteDialog';
import { Details } from './Details';
import { Download } from './Download';
import { Fragments } from './Fragments';
import { Safety } from './Safety';

export function FilePage({ route }: { route: FileRoute }): VNode {
  const me = useStore(account);
  const address = me?.address ?? null;
  const live = useLive(useCallback((chain: Chain) => readFile(chain, route, address), [route, address]));
  // The file as it was when the dialog opened, since the page's own is gone before the dialog is done.
  const [deleting, setDeleting] = useState<FileView | null>(null);
  const [downloadError, setDownloadError] = useState<string | null>(null);
  const file = live.last?.value;
  const note = file && (
    <>
      <FileStateBadge state={file.info.stat} /> {formatBytes(file.piece.rawSize)}
    </>
  );
  return (
    <>
      <Heading title={file?.names ? visible(file.names.name) : 'File'} note={note}>
        {file && (
          <>
            {file.info.stat !== 'Transfer' && <Download file={file} onError={setDownloadError} />}
            {file.isMine && <button onClick={() => setDeleting(file)}>Delete</button>}
          </>
        )}
      </Heading>
      {downloadError && <Notice tone="bad">{downloadError}</Notice>}
      <Loaded live={live} what="the file">
        {(found, chain) =>
          found ? (
            <>
              <Safety file={found} chain={chain} />
              {found.info.segmentList.length > 0 && <Fragments info={found.info} chain={chain} />}
              <Details file={found} chain={chain} />
            </>
          ) : (
            <Card>
              <Empty title="The chain has no such file">
                <p>
                  It was never declared, its upload failed, or it has been deleted. A new declaration shows here once
                  its block is final.
                </p>
                <p class="mono">{formatCid(route.piece)}</p>
              </Empty>
            </Card>
          )
        }
      </Loaded>
      {me && deleting && <DeleteDialog me={me} file={deleting} onClose={() => setDeleting(null)} />}
    </>
  );
}

import type { VNode } from 'preact';
import { useCallback, useState } from 'preact/hooks';
import { account } from '../../accounts/account';
import type { Chain } from '../../chain/connection';
import { type FileView, readFile } from '../../chain/file';
import { useLive } from '../../chain/live';
import { formatBytes } from '../../lib/format';
import { downloadName, visible } from '../../lib/names';
import { formatCid } from '../../lib/piece';
import type { FileRoute } from '../../lib/routes';
import { useStore } from '../../lib/store';
import { Icon } from '../../ui/Icon';
import { Card, Empty, Heading } from '../../ui/layout';
import { FileStateBadge } from '../../ui/links';
import { Loaded } from '../../ui/Loaded';
import { DeleteDialog } from './DeleteDialog';
import { Details } from './Details';
import { Fragments } from './Fragments';
import { Safety } from './Safety';

export function FilePage({ route }: { route: FileRoute }): VNode {
  const me = useStore(account);
  const address = me?.address ?? null;
  const live = useLive(useCallback((chain: Chain) => readFile(chain, route, address), [route, address]));
  // The file as it was when the dialog opened, since the page's own is gone before the dialog is done.
  const [deleting, setDeleting] = useState<FileView | null>(null);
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
            {file.info.stat !== 'Transfer' && <Download file={file} />}
            {file.isMine && <button onClick={() => setDeleting(file)}>Delete</button>}
          </>
        )}
      </Heading>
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
                <p>It was never declared, or has been deleted. A new declaration shows here once its block is final.</p>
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

function Download({ file: { piece, names } }: { file: FileView }): VNode {
  const cid = formatCid(piece);
  const name = downloadName(names, cid);
  // A name in the reply's headers outranks the attribute, so the gateway is told it too.
  return (
    <a class="button primary" href={`piece/${cid}?filename=${encodeURIComponent(name)}`} download={name}>
      <Icon name="download" />
      Download
    </a>
  );
}

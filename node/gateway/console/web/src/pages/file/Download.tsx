import type { VNode } from 'preact';
import type { FileView } from '../../chain/file';
import { checkReadable } from '../../gateway/http';
import { messageOf } from '../../lib/async';
import { downloadName } from '../../lib/names';
import { formatCid } from '../../lib/piece';
import { Icon } from '../../ui/Icon';

interface Props {
  file: FileView;
  /** Gets null when a download is tried, and then the reason if it cannot begin. */
  onError: (error: string | null) => void;
}

export function Download({ file: { piece, names }, onError }: Props): VNode {
  const cid = formatCid(piece);
  const download = downloadName(names, cid);
  // A name in the reply's headers outranks the attribute, so the gateway is told it too.
  const href = `piece/${cid}?filename=${encodeURIComponent(download)}`;
  // A browser does not tell the page that a download has failed, so its first byte is fetched beforehand.
  const begin = (event: MouseEvent): void => {
    if (piece.rawSize === 0) return;
    event.preventDefault();
    onError(null);
    checkReadable(href).then(
      () => Object.assign(document.createElement('a'), { href, download }).click(),
      (cause: unknown) => onError(`The file cannot be downloaded now. ${messageOf(cause)}`),
    );
  };
  return (
    <a class="button primary" href={href} download={download} onClick={begin}>
      <Icon name="download" />
      Download
    </a>
  );
}

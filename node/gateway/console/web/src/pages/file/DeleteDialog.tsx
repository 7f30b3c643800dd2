import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { Account } from '../../accounts/account';
import type { FileView } from '../../chain/file';
import { isPartOfFolder } from '../../lib/names';
import { links } from '../../lib/routes';
import { Dialog } from '../../ui/Dialog';
import { Notice } from '../../ui/layout';
import { SigningStatus, useSigning } from '../../ui/Signing';
import { forgetUpload } from '../../upload/job';

export function DeleteDialog({ me, file, onClose }: { me: Account; file: FileView; onClose: () => void }): VNode {
  // Someone who has closed the dialog and gone elsewhere is left there.
  const isOpen = useRef(true);
  useEffect(() => () => void (isOpen.current = false), []);
  const { piece, copy, info } = file;
  const signing = useSigning(me, () => {
    forgetUpload(me.address, copy);
    if (isOpen.current) location.assign(links.files);
  });
  const isTooEarly = info.stat === 'Calculate';
  if (isPartOfFolder(file.names?.bucket ?? '')) {
    return (
      <Dialog title="This file is part of a folder" onClose={onClose}>
        <p>
          Other versions may need it, so it cannot be deleted here. Use <code>holdfast rm</code> or{' '}
          <code>holdfast prune</code>.
        </p>
      </Dialog>
    );
  }
  return (
    <Dialog title="Delete this file?" onClose={onClose}>
      <div class="stack">
        <p>
          Its space and its deposit come back to you.{' '}
          {info.ownerCount > 1
            ? 'The file stays with its other owners.'
            : 'The miners drop its fragments, and that cannot be undone.'}
        </p>
        {isTooEarly && (
          <Notice tone="warn">A file cannot be deleted during Calculate. Try again once it is Active.</Notice>
        )}
        <SigningStatus {...signing} />
        <button
          class="danger"
          aria-disabled={isTooEarly || signing.phase !== null}
          onClick={() => !isTooEarly && signing.start(({ api }) => api.tx.fileBank.deleteFile(piece, copy))}
        >
          Sign and delete
        </button>
      </div>
    </Dialog>
  );
}

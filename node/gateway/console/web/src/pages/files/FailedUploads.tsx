import type { VNode } from 'preact';
import { useCallback, useState } from 'preact/hooks';
import type { Chain } from '../../chain/connection';
import { useLive } from '../../chain/live';
import { visible } from '../../lib/names';
import type { Hex } from '../../lib/piece';
import { links } from '../../lib/routes';
import { Notice } from '../../ui/layout';
import { forget, readFailed } from '../../upload/declared';

export function FailedUploads({ owner }: { owner: string }): VNode {
  const failed = useLive(useCallback((chain: Chain) => readFailed(chain, owner), [owner])).last?.value ?? [];
  const [dismissed, setDismissed] = useState<Hex[]>([]);
  const dismiss = (copy: Hex): void => {
    forget(owner, copy);
    setDismissed([...dismissed, copy]);
  };
  return (
    <>
      {failed
        .filter(({ copy }) => !dismissed.includes(copy))
        .map(({ copy, name }) => (
          <Notice key={copy} tone="bad">
            <p>
              <strong>
                <bdi>{visible(name)}</bdi> is not stored.
              </strong>{' '}
              Its upload failed, unless you have deleted it elsewhere. Its space and deposit are free again.
            </p>
            <div class="actions">
              <a class="button" href={links.upload}>
                Upload it again
              </a>
              <button onClick={() => dismiss(copy)}>Dismiss</button>
            </div>
          </Notice>
        ))}
    </>
  );
}

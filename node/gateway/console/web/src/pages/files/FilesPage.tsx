import type { VNode } from 'preact';
import { account } from '../../accounts/account';
import { links } from '../../lib/routes';
import { useStore } from '../../lib/store';
import { chooseAccount } from '../../ui/AccountDialog';
import { Card, Empty, Heading } from '../../ui/layout';
import { FailedUploads } from './FailedUploads';
import { FileList } from './FileList';
import { Lookup } from './Lookup';
import { SpaceCard } from './SpaceCard';

/** Without an address, the files of the chosen account. */
export function FilesPage({ address }: { address: string | null }): VNode {
  const me = useStore(account);
  const user = address ?? me?.address;
  const owner = me?.address === user ? me : null;
  return (
    <>
      <Heading title={owner ? 'Your files' : 'Files'} note={user && <span class="mono">{user}</span>}>
        <Lookup />
      </Heading>
      {user ? (
        <div key={user} class="stack">
          {owner && <FailedUploads owner={user} />}
          <SpaceCard user={user} owner={owner} />
          <FileList user={user}>{owner && <a href={links.upload}>Upload one</a>}</FileList>
        </div>
      ) : (
        <Card>
          <Empty title="Whose files?">
            <p>Choose your account, or look up any address or CID.</p>
            <button class="primary" onClick={chooseAccount}>
              Choose an account
            </button>
          </Empty>
        </Card>
      )}
    </>
  );
}

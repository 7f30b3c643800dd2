import type { VNode } from 'preact';
import { useEffect, useMemo, useRef, useState } from 'preact/hooks';
import { links, parseRoute, type Route } from '../lib/routes';
import { FilePage } from '../pages/file/FilePage';
import { FilesPage } from '../pages/files/FilesPage';
import { MinerPage } from '../pages/miners/MinerPage';
import { MinersPage } from '../pages/miners/MinersPage';
import { NetworkPage } from '../pages/network/NetworkPage';
import { UploadPage } from '../pages/upload/UploadPage';
import { AccountDialog } from './AccountDialog';
import { ConnectionBanner } from './ConnectionStatus';
import { Header } from './Header';
import { Card, Empty, Heading } from './layout';

export function App(): VNode {
  const [hash, setHash] = useState(location.hash);
  const route = useMemo(() => parseRoute(hash), [hash]);
  const main = useRef<HTMLElement>(null);

  useEffect(() => {
    const onNavigate = (): void => {
      setHash(location.hash);
      // As after a real navigation, the keyboard and a screen reader start from the top of the new page.
      main.current?.focus({ preventScroll: true });
      scrollTo(0, 0);
    };
    setHash(location.hash);
    addEventListener('hashchange', onNavigate);
    return () => removeEventListener('hashchange', onNavigate);
  }, []);

  return (
    <>
      <button class="skip" onClick={() => main.current?.focus()}>
        Skip to content
      </button>
      <Header page={route.page} />
      <ConnectionBanner />
      <main ref={main} tabIndex={-1}>
        <Page key={hash} route={route} />
      </main>
      <AccountDialog />
    </>
  );
}

function Page({ route }: { route: Route }): VNode {
  switch (route.page) {
    case 'network':
      return <NetworkPage />;
    case 'miners':
      return <MinersPage />;
    case 'miner':
      return <MinerPage address={route.address} />;
    case 'files':
      return <FilesPage address={route.address} />;
    case 'file':
      return <FilePage route={route} />;
    case 'upload':
      return <UploadPage />;
    case 'invalid':
      return (
        <>
          <Heading title="Bad link" />
          <Card>
            <Empty title={route.cause}>
              <a href={links.network}>Go to the network’s page</a>
            </Empty>
          </Card>
        </>
      );
  }
}

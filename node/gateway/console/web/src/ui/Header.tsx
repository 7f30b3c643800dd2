import type { VNode } from 'preact';
import { account } from '../accounts/account';
import { links, type Route } from '../lib/routes';
import { useStore } from '../lib/store';
import logo from '../logo.svg';
import { chooseAccount } from './AccountDialog';
import { BlockHeight } from './ConnectionStatus';
import { Icon } from './Icon';
import { ThemeButton } from './ThemeButton';

const TABS: [label: string, href: string, pages: Route['page'][]][] = [
  ['Network', links.network, ['network']],
  ['Miners', links.miners, ['miners', 'miner']],
  ['Files', links.files, ['files', 'file']],
  ['Upload', links.upload, ['upload']],
];

export function Header({ page }: { page: Route['page'] }): VNode {
  const me = useStore(account);
  return (
    <header class="top">
      <div class="top-inner">
        <span class="brand">
          <img src={logo} alt="Holdfast" width={28} height={28} />
          <span aria-hidden="true">Holdfast</span>
        </span>
        <nav aria-label="Pages">
          {TABS.map(([label, href, pages]) => (
            <a key={label} href={href} aria-current={pages.includes(page) ? 'page' : undefined}>
              {label}
            </a>
          ))}
        </nav>
        <div class="top-tools">
          <BlockHeight />
          <ThemeButton />
          <button class="account-button" aria-label={me ? `Account: ${me.name}` : undefined} onClick={chooseAccount}>
            <Icon name="user" />
            <span>{me?.name ?? 'Account'}</span>
          </button>
        </div>
      </div>
    </header>
  );
}

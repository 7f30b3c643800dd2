import type { VNode } from 'preact';
import { readSaved, save } from '../lib/saved';
import { Icon } from './Icon';

const root = document.documentElement;
const saved = readSaved('theme');
if (saved === 'light' || saved === 'dark') root.dataset.theme = saved;

/** Switching back to the system's theme forgets the choice, so that the page follows the system again. */
function toggle(): void {
  const system = matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light';
  const next = (root.dataset.theme ?? system) === 'dark' ? 'light' : 'dark';
  if (next === system) delete root.dataset.theme;
  else root.dataset.theme = next;
  save('theme', root.dataset.theme ?? null);
}

export function ThemeButton(): VNode {
  return (
    <button class="quiet square" aria-label="Switch between light and dark" title="Light or dark" onClick={toggle}>
      <Icon name="theme" />
    </button>
  );
}

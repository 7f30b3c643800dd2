// The small parts that every page is made of.

import type { ComponentChildren, VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import type { Tone } from '../lib/health';
import { Icon } from './Icon';

interface Parent {
  children?: ComponentChildren;
}

/** A page's title, which is the tab's too. Its children are its actions. */
export function Heading({ title, note, children }: Parent & { title: string; note?: ComponentChildren }): VNode {
  useEffect(() => {
    document.title = `${title} · Holdfast`;
  }, [title]);
  return (
    <div class="heading">
      <div>
        <h1 title={title}>
          <bdi>{title}</bdi>
        </h1>
        {note && <p class="note">{note}</p>}
      </div>
      {children && <div class="actions">{children}</div>}
    </div>
  );
}

export function Card({ title, aside, children }: Parent & { title?: string; aside?: ComponentChildren }): VNode {
  return (
    <section class="card" aria-label={title}>
      {title && (
        <div class="card-head">
          <h2>{title}</h2>
          {aside && <div class="note">{aside}</div>}
        </div>
      )}
      {children}
    </section>
  );
}

export function Stat({ label, value, children }: Parent & { label: string; value: string }): VNode {
  return (
    <div class="stat">
      <dt>{label}</dt>
      <dd class="stat-value">{value}</dd>
      {children && <dd class="note">{children}</dd>}
    </div>
  );
}

export function Fact({ label, children }: Parent & { label: string }): VNode {
  return (
    <div class="fact">
      <dt>{label}</dt>
      <dd>{children}</dd>
    </div>
  );
}

export function Badge({ tone, children }: Parent & { tone: Tone }): VNode {
  return <span class={`badge ${tone}`}>{children}</span>;
}

export function Notice({ tone, children }: Parent & { tone: Tone }): VNode {
  return (
    <div class={`notice ${tone}`} role={tone === 'bad' ? 'alert' : 'status'}>
      <Icon name={tone === 'bad' ? 'warn' : tone} />
      <div>{children}</div>
    </div>
  );
}

export function Empty({ title, children }: Parent & { title: string }): VNode {
  return (
    <div class="empty">
      <p class="empty-title">{title}</p>
      {children}
    </div>
  );
}

export function Waiting({ children }: Parent): VNode {
  return (
    <p class="waiting" role="status">
      <i class="spinner" />
      {children}
    </p>
  );
}

/** A bar of what is used and, paler, what is set aside. The figures must stand in the text beside it. */
export function Meter({ used, locked = 0, total }: { used: number; locked?: number; total: number }): VNode {
  const width = (part: number): string => `${total > 0 ? Math.min(100, (100 * part) / total) : 0}%`;
  return (
    <span class="meter" aria-hidden="true">
      {used > 0 && <i style={{ width: width(used) }} />}
      {locked > 0 && <i class="locked" style={{ width: width(locked) }} />}
    </span>
  );
}

export function Legend({ items }: { items: { label: string; tone: Tone }[] }): VNode {
  return (
    <ul class="legend">
      {items.map(({ label, tone }) => (
        <li key={label}>
          <i class={`mark ${tone}`} />
          {label}
        </li>
      ))}
    </ul>
  );
}

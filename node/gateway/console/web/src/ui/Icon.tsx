import type { VNode } from 'preact';

const RING = 'M10 2.5a7.5 7.5 0 1 0 0 15a7.5 7.5 0 0 0 0-15';

/** Strokes on a grid of 20. Each tone has one, so that colour is never the only sign. */
const PATHS = {
  good: 'M4.5 10.5l3.5 3.5l7.5-8',
  busy: 'M3.5 10h12M11 5.5l4.5 4.5l-4.5 4.5',
  warn: 'M10 3l8 13.5h-16zM10 8.5v3.5M10 14.3v.1',
  bad: 'M5.5 5.5l9 9M14.5 5.5l-9 9',
  plain: `${RING}M10 6v4l2.5 2`,
  upload: 'M10 13v-10M6 7l4-4l4 4M3.5 13v3.5h13v-3.5',
  download: 'M10 3v10M6 9l4 4l4-4M3.5 13v3.5h13v-3.5',
  user: 'M10 3.5a3 3 0 1 0 0 6a3 3 0 0 0 0-6M4 16.5c1-5.3 11-5.3 12 0',
  theme: `${RING}v15M10 6h5.5M10 10h7M10 14h5.5`,
};

export function Icon({ name }: { name: keyof typeof PATHS }): VNode {
  return (
    <svg class="icon" viewBox="0 0 20 20" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}

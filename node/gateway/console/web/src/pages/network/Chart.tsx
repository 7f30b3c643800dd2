import type { TargetedPointerEvent, VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Point } from '../../gateway/history';
import { formatTime } from '../../lib/format';
import type { Tone } from '../../lib/health';
import { Card } from '../../ui/layout';

/** More bars than this would be hairlines on a phone. */
const MAX_BARS = 48;

interface Props {
  title: string;
  points: Point[];
  field: 'usedBytes' | 'files' | 'proofs' | 'faults';
  format: (value: number) => string;
  tone: Tone;
  /** The time that the points span, if the field is a count of events and not a level. */
  countedOver?: string;
}

interface Sample {
  time: number;
  value: number;
}

export function Chart({ title, points, field, format, tone, countedOver }: Props): VNode {
  const [pointed, setPointed] = useState<number | null>(null);
  const raw = points.map((point) => ({ time: point.time, value: point[field] }));
  const samples = countedOver ? summed(raw, Math.ceil(raw.length / MAX_BARS)) : raw;
  const peak = Math.max(...samples.map(({ value }) => value));
  const heights = samples.map(({ value }) => (peak > 0 ? (100 * value) / peak : 0));
  const summary = countedOver ? `${format(total(raw))} in ${countedOver}` : `${format(raw[raw.length - 1].value)} now`;
  const sample = pointed === null ? undefined : samples.at(pointed);

  const point = ({ currentTarget, clientX }: TargetedPointerEvent<SVGSVGElement>): void => {
    const { left, width } = currentTarget.getBoundingClientRect();
    setPointed(Math.max(0, Math.floor(((clientX - left) / width) * samples.length)));
  };
  return (
    <Card title={title} aside={sample ? `${format(sample.value)} at ${formatTime(sample.time)}` : summary}>
      <div class={`chart ${tone}`}>
        <span class="chart-peak">{peak > 0 ? `Peak ${format(peak)}` : 'None'}</span>
        <svg
          viewBox={`0 0 ${samples.length} 100`}
          preserveAspectRatio="none"
          role="img"
          aria-label={`${title} over time: ${summary}, and at most ${format(peak)} at once`}
          onPointerMove={point}
          onPointerLeave={() => setPointed(null)}
        >
          {countedOver ? <Bars heights={heights} /> : <Level heights={heights} />}
          {sample && <rect class="chart-cursor" x={pointed ?? 0} y={0} width={1} height={100} />}
        </svg>
        <div class="axis">
          <span>{formatTime(raw[0].time)}</span>
          <span>{formatTime(raw[raw.length - 1].time)}</span>
        </div>
      </div>
    </Card>
  );
}

function Bars({ heights }: { heights: number[] }): VNode {
  return <path class="chart-bars" d={heights.map((height, x) => `M${x + 0.15} 100v${-height}h.7V100z`).join('')} />;
}

function Level({ heights }: { heights: number[] }): VNode {
  const steps = heights.map((height) => `V${100 - height}h1`).join('');
  return (
    <>
      <path class="chart-area" d={`M0 100${steps}V100z`} />
      <path class="chart-line" d={`M0 ${100 - heights[0]}${steps}`} />
    </>
  );
}

function total(samples: Sample[]): number {
  return samples.reduce((sum, { value }) => sum + value, 0);
}

function summed(samples: Sample[], each: number): Sample[] {
  return samples.flatMap(({ time }, index) =>
    index % each ? [] : { time, value: total(samples.slice(index, index + each)) },
  );
}

// Numbers, sizes and times as people read them.

const UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB', 'EiB'];
const TOKEN = 10n ** 12n;
const SPANS: [name: string, seconds: number][] = [
  ['day', 86_400],
  ['hour', 3_600],
  ['minute', 60],
];

export function formatCount(count: number | bigint): string {
  return count.toLocaleString('en-US');
}

export function plural(count: number, one: string, many = `${one}s`): string {
  return `${formatCount(count)} ${count === 1 ? one : many}`;
}

export function formatBytes(bytes: number): string {
  let [value, unit] = [bytes, 0];
  for (; value >= 1023.5 && unit < UNITS.length - 1; unit++) value /= 1024;
  const decimals = value < 10 ? 2 : value < 100 ? 1 : 0;
  return `${formatCount(Number(value.toFixed(decimals)))} ${UNITS[unit]}`;
}

/** Four decimals, or as many more as it takes to show two digits, so that no amount looks like nothing. */
export function formatHold(amount: bigint): string {
  const decimals = Math.min(12, Math.max(4, 14 - amount.toString().length));
  const step = 10n ** BigInt(12 - decimals);
  const rounded = ((amount + step / 2n) / step) * step;
  const fraction = (rounded % TOKEN).toString().padStart(12, '0').replace(/0+$/, '');
  return `${formatCount(rounded / TOKEN)}${fraction && `.${fraction}`} HOLD`;
}

/** In the largest unit of which there are at least two. */
export function formatDuration(ms: number): string {
  const seconds = Math.max(0, ms / 1000);
  const [name, length] = SPANS.find(([, length]) => seconds >= 2 * length) ?? ['second', 1];
  return plural(Math.round(seconds / length), name);
}

export function formatPercent(part: number, whole: number): string {
  const percent = whole > 0 ? (100 * part) / whole : 0;
  return percent > 0 && percent < 0.1 ? 'Under 0.1%' : `${Number(percent.toFixed(1))}%`;
}

/** The time of day, with the date unless it is today's. */
export function formatTime(unixMs: number): string {
  const time = new Date(unixMs);
  return time.toDateString() === new Date().toDateString()
    ? time.toLocaleTimeString()
    : time.toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' });
}

export function shorten(text: string, head = 6, tail = 4): string {
  return text.length > head + tail + 1 ? `${text.slice(0, head)}…${text.slice(-tail)}` : text;
}

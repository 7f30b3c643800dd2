import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { useLive } from '../../chain/live';
import { readMinerCount } from '../../chain/network';
import { formatBytes } from '../../lib/format';
import { DATA_FRAGMENTS, DEFAULT_PARITY, MAX_PARITY } from '../../lib/geometry';
import { Icon } from '../../ui/Icon';
import { Notice } from '../../ui/layout';
import { objectionTo, objectionToParity } from '../../upload/checks';
import { begin } from '../../upload/job';

const PARITIES = Array.from({ length: MAX_PARITY }, (_, index) => index + 1);

export function DropZone({ maxBytes }: { maxBytes: number }): VNode {
  const [parity, setParity] = useState(DEFAULT_PARITY);
  const [error, setError] = useState<string | null>(null);
  const miners = useLive(readMinerCount).last?.value ?? Infinity;
  const tooFew = objectionToParity(parity, miners);
  const [isOver, setOver] = useState(false);

  // A file that misses the zone would otherwise replace the page.
  useEffect(() => {
    const stop = new AbortController();
    for (const name of ['dragover', 'drop'])
      addEventListener(name, (event) => event.preventDefault(), { signal: stop.signal });
    return () => stop.abort();
  }, []);

  const take = (files: File[]): void => {
    if (files.length !== 1) return setError(files.length > 1 ? 'Drop one file at a time.' : 'That is not a file.');
    const objection = objectionTo(files[0], maxBytes) ?? tooFew;
    if (objection) setError(objection);
    else void begin(files[0], parity);
  };
  const drop = ({ dataTransfer }: DragEvent): void => {
    setOver(false);
    if ([...(dataTransfer?.items ?? [])].some((item) => item.webkitGetAsEntry()?.isDirectory)) {
      setError('That is a folder. Pack it into one file, such as a zip, and drop that.');
    } else take([...(dataTransfer?.files ?? [])]);
  };
  return (
    <>
      <label
        class={isOver ? 'drop over' : 'drop'}
        onDragOver={() => setOver(true)}
        onDragLeave={() => setOver(false)}
        onDrop={drop}
      >
        <span class="emblem">
          <Icon name="upload" />
        </span>
        <strong>Drop a file here, or choose one</strong>
        <span class="note">Up to {formatBytes(maxBytes)}. You see the cost before you sign.</span>
        <input
          class="unseen"
          type="file"
          onChange={({ currentTarget }) => {
            const files = [...(currentTarget.files ?? [])];
            // So that choosing the same file again is a change too.
            currentTarget.value = '';
            if (files.length > 0) take(files);
          }}
        />
      </label>
      {(error ?? tooFew) && <Notice tone="bad">{error ?? tooFew}</Notice>}
      <label class="spread">
        Losses to survive
        <select
          value={parity}
          onChange={({ currentTarget }) => {
            setParity(Number(currentTarget.value));
            setError(null);
          }}
        >
          {PARITIES.map((each) => (
            <option key={each} value={each}>
              {each} of {DATA_FRAGMENTS + each} miners
            </option>
          ))}
        </select>
      </label>
    </>
  );
}

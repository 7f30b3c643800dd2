import type { PieceId } from '../lib/piece';
import { hashFile, PART_BYTES, type PartHasher } from './hash';
import type { Report } from './hash.worker';

const MAX_WORKERS = 8;

export function hashInWorkers(file: Blob, onHashed: (bytes: number) => void, signal: AbortSignal): Promise<PieceId> {
  const length = Math.min(MAX_WORKERS, navigator.hardwareConcurrency || 1, Math.ceil(file.size / PART_BYTES) || 1);
  const workers = Array.from(
    { length },
    () => new Worker(new URL('./hash.worker.ts', import.meta.url), { type: 'module' }),
  );
  return new Promise<PieceId>((resolve, reject) => {
    const fail = (cause: string): void => reject(new Error(`The file’s CID could not be computed: ${cause}`));
    const hasherOf =
      (worker: Worker): PartHasher =>
      (part) =>
        new Promise((done) => {
          worker.onmessage = ({ data }: MessageEvent<Report>) =>
            'piece' in data ? done(data.piece) : fail(data.error);
          worker.onerror = () => fail('the code for it did not load. Reload the page.');
          worker.postMessage(part);
        });
    signal.addEventListener('abort', () => fail('it was cancelled.'));
    hashFile(file, workers.map(hasherOf), onHashed).then(resolve, reject);
  }).finally(() => workers.forEach((worker) => worker.terminate()));
}

import type { PieceId } from '../lib/piece';
import type { Report } from './hash.worker';

export function hashInWorker(file: Blob, onHashed: (bytes: number) => void, signal: AbortSignal): Promise<PieceId> {
  const worker = new Worker(new URL('./hash.worker.ts', import.meta.url), { type: 'module' });
  return new Promise<PieceId>((resolve, reject) => {
    const fail = (cause: string): void => reject(new Error(`The file’s CID could not be computed: ${cause}`));
    worker.onmessage = ({ data }: MessageEvent<Report>) => {
      if ('hashed' in data) onHashed(data.hashed);
      else if ('piece' in data) resolve(data.piece);
      else fail(data.error);
    };
    worker.onerror = () => fail('the code for it did not load. Reload the page.');
    signal.addEventListener('abort', () => fail('it was cancelled.'));
    worker.postMessage(file);
  }).finally(() => worker.terminate());
}

// The upload in hand. It lives outside the pages, so that it goes on while the user looks at others.

import type { Account } from '../accounts/account';
import { nextChain } from '../chain/connection';
import { declarationCall } from '../chain/declare';
import { type Phase, transact } from '../chain/transact';
import { discard, type Offer, postFile } from '../gateway/uploads';
import { messageOf } from '../lib/async';
import type { Hex } from '../lib/piece';
import { Store } from '../lib/store';
import { checkOffer } from './checks';
import { forget, remember } from './declared';
import { hashInWorkers } from './hash-in-workers';
import { type Sighting, watch } from './watch';

export type Stage =
  | { is: 'checking'; sentBytes: number; hashedBytes: number }
  | { is: 'failed'; error: string }
  /** `error` is why the last declaration came to nothing. */
  | { is: 'review'; offer: Offer; error: string | null }
  | { is: 'declaring'; offer: Offer; phase: Phase; cancel: AbortController }
  | { is: 'declared'; offer: Offer; owner: string; seen: Sighting };

export interface Job {
  file: File;
  parity: number;
  stage: Stage;
  stop: AbortController;
}

export const job = new Store<Job | null>(null);

/** Sends the file to the gateway, and meanwhile hashes it here. */
export async function begin(file: File, parity: number): Promise<void> {
  const stop = new AbortController();
  const progress = { is: 'checking' as const, sentBytes: 0, hashedBytes: 0 };
  job.set({ file, parity, stage: progress, stop });
  const note = (change: Partial<typeof progress>): void => moveOn(stop, { ...Object.assign(progress, change) });

  // If either half fails, the other must not run on.
  const halves = new AbortController();
  stop.signal.addEventListener('abort', () => halves.abort());
  const posting = postFile(file, parity, (sentBytes) => note({ sentBytes }), halves.signal);
  try {
    const [offer, piece] = await Promise.all([
      posting,
      hashInWorkers(file, (hashedBytes) => note({ hashedBytes }), halves.signal),
    ]);
    checkOffer(offer, piece, parity);
    moveOn(stop, { is: 'review', offer, error: null });
  } catch (error) {
    halves.abort();
    posting.then(({ id }) => discard(id)).catch(() => undefined);
    moveOn(stop, { is: 'failed', error: messageOf(error) });
  }
}

/** Has the declaration signed, and follows the file until it is Active. */
export async function declare(account: Account): Promise<void> {
  if (job.value?.stage.is !== 'review') return;
  const { file, parity, stop } = job.value;
  const owner = account.address;
  const held = { offer: job.value.stage.offer };
  const cancel = new AbortController();
  try {
    await transact(
      account,
      (chain) => declarationCall(chain, held.offer, owner, file.name),
      (phase) => moveOn(stop, { is: 'declaring', offer: held.offer, phase, cancel }),
      cancel.signal,
    );
    const { fileHash: piece, dealHash: copy } = held.offer;
    remember({ genesis: (await nextChain()).api.genesisHash.toHex(), owner, piece, copy, name: file.name });
    for await (const seen of watch(held, { file, parity, owner }, stop.signal)) {
      if (seen.state !== 'Transfer') forget(owner, copy);
      moveOn(stop, { is: 'declared', offer: held.offer, owner, seen });
    }
  } catch (error) {
    moveOn(stop, { is: 'review', offer: held.offer, error: messageOf(error) });
  }
}

/** Forgets the job. A file in Transfer stays with the gateway, which delivers it by itself. */
export function dismiss(): void {
  const ended = job.value;
  job.set(null);
  ended?.stop.abort();
  const stage = ended?.stage;
  if (stage?.is === 'review' || (stage?.is === 'declared' && stage.seen.state === 'Calculate')) discard(stage.offer.id);
}

/** For a file that its owner has deleted. */
export function forgetUpload(owner: string, copy: Hex): void {
  forget(owner, copy);
  const stage = job.value?.stage;
  if (stage?.is === 'declared' && stage.owner === owner && stage.offer.dealHash === copy) dismiss();
}

function moveOn(stop: AbortController, stage: Stage): void {
  if (job.value?.stop === stop) job.set({ ...job.value, stage });
}

addEventListener('beforeunload', (event) => {
  const is = job.value?.stage.is;
  if (is === 'checking' || is === 'declaring') event.preventDefault();
});

// The gateway keeps only a few files for each address, and nothing could declare this one any more.
addEventListener('pagehide', () => {
  if (job.value?.stage.is === 'review') dismiss();
});

// Follows a declared file to Active, and sees to it that the gateway has the file to deliver.

import { type Chain, nextChain } from '../chain/connection';
import { type Progress, readProgress } from '../chain/declare';
import { type Delivery, discard, type Offer, postFile, readDelivery } from '../gateway/uploads';
import { messageOf } from '../lib/async';

/** A file can be large, so a gateway that keeps refusing it is not asked at every block. */
const RESEND_MS = 15_000;

export interface Sighting extends Progress {
  delivery: Delivery | null;
  /** What is holding the delivery up, or why its check failed. The deal goes on regardless. */
  trouble: string | null;
}

interface Upload {
  file: File;
  parity: number;
  owner: string;
}

/** Throws if the deal ends in another way. `held.offer` is replaced whenever the file is sent again. */
export async function* watch(held: { offer: Offer }, upload: Upload, signal: AbortSignal): AsyncGenerator<Sighting> {
  let trouble: string | null = null;
  let resendAt = 0;

  async function tend(): Promise<Delivery | null> {
    const delivery = await readDelivery(held.offer.id);
    if (delivery) {
      trouble = delivery.error && `The gateway could not deliver the file: ${delivery.error}`;
    } else if (Date.now() >= resendAt) {
      resendAt = Date.now() + RESEND_MS;
      const offer = await postFile(upload.file, upload.parity, () => undefined, signal);
      if (offer.dealHash !== held.offer.dealHash) throw new Error('The file is no longer the one that was declared.');
      held.offer = { ...held.offer, id: offer.id, expiresAt: offer.expiresAt };
      trouble = null;
    }
    return delivery;
  }

  for (let chain: Chain = await nextChain(); !signal.aborted; chain = await nextChain(chain)) {
    // A read that fails is made again at the next block.
    const progress = await readProgress(chain, held.offer.fileHash, held.offer.dealHash, upload.owner).catch(
      () => undefined,
    );
    if (progress === undefined) continue;
    if (progress === null) {
      throw new Error(`The deal failed or was withdrawn, and its space and deposit are free again. ${trouble ?? ''}`);
    }
    if (progress.state !== 'Transfer') {
      // The chain's state rests on the miners' word. The gateway has asked them for the bytes.
      const checked = await readDelivery(held.offer.id).catch(() => null);
      const failure = checked?.error ? `The gateway could not confirm that the miners have it: ${checked.error}` : null;
      yield { ...progress, delivery: null, trouble: failure };
      if (progress.state === 'Active') return discard(held.offer.id);
      continue;
    }
    const delivery = await tend().catch((error: unknown) => {
      trouble = messageOf(error);
      return null;
    });
    yield { ...progress, delivery, trouble };
  }
}

// The upload routes: docs/upload-api.md.

import type { Declaration } from '../chain/types';
import type { Hex } from '../lib/piece';
import { GatewayError, isNotFound, refusal, request, UNREACHABLE } from './http';

export interface Limits {
  maxBytes: number;
  declareWithinSeconds: number;
}

/** A file that the gateway has encoded, and holds until it is declared. */
export interface Offer extends Declaration {
  id: string;
  cid: string;
  chargedBytes: number;
  dealHash: Hex;
  /** Unix seconds. */
  expiresAt: number;
}

export interface Delivery {
  state: 'Waiting' | 'Sending' | 'Stored' | 'Failed';
  sentBytes: number;
  totalBytes: number;
  error: string | null;
}

/** Null if the operator has turned uploads off. */
export function readLimits(): Promise<Limits | null> {
  return request<Limits>('uploads').catch(nullIfNotFound);
}

/** Null if the gateway no longer has the file. */
export function readDelivery(id: string): Promise<Delivery | null> {
  return request<Delivery>(`uploads/${encodeURIComponent(id)}`).catch(nullIfNotFound);
}

/** Frees the gateway's copy early. If this fails, the gateway sweeps it in time. */
export function discard(id: string): void {
  request(`uploads/${encodeURIComponent(id)}`, { method: 'DELETE', keepalive: true }).catch(() => undefined);
}

/** With XMLHttpRequest, because `fetch` does not tell how much it has sent. */
export function postFile(
  file: Blob,
  parity: number,
  onSent: (bytes: number) => void,
  signal: AbortSignal,
): Promise<Offer> {
  return new Promise<string>((resolve, reject) => {
    signal.throwIfAborted();
    const post = new XMLHttpRequest();
    post.open('POST', `api/v1/uploads?parity=${parity}`);
    post.setRequestHeader('Content-Type', 'application/octet-stream');
    post.upload.onprogress = ({ loaded }) => onSent(loaded);
    post.onload = () => {
      if (post.status === 201) resolve(post.responseText);
      else reject(refusal(post.status, post.responseText, post.getResponseHeader('Retry-After')));
    };
    post.onerror = post.onabort = () => reject(new GatewayError(0, `${UNREACHABLE} The file was not sent.`));
    signal.addEventListener('abort', () => post.abort());
    post.send(file);
  }).then((body) => JSON.parse(body) as Offer);
}

function nullIfNotFound(error: unknown): null {
  if (isNotFound(error)) return null;
  throw error;
}

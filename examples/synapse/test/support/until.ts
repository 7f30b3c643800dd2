// Waiting for a miner.

import assert from 'node:assert/strict';
import { setTimeout as delay } from 'node:timers/promises';
import { inspect } from 'node:util';

export const POLL_MS = 250;
const TIMEOUT_MS = 180_000;

/** Reads until `isReady` holds, and returns that value. A failure shows the last one read. */
export async function until<T>(read: () => T | Promise<T>, isReady: (value: T) => boolean): Promise<T> {
  const deadline = performance.now() + TIMEOUT_MS;
  for (;;) {
    const value = await read();
    if (isReady(value)) return value;
    assert.ok(performance.now() < deadline, `still ${inspect(value)} after ${TIMEOUT_MS} ms`);
    await delay(POLL_MS);
  }
}

// How far a miner has got with indexing a piece. Synapse has no function for this route.

import assert from 'node:assert/strict';

interface PieceStatus {
  pieceCid: string;
  status: string;
  indexed: boolean;
  adCreated: boolean;
  advertised: boolean;
  retrieved: boolean;
  indexedAt?: string;
  adCreatedAt?: string;
  advertisedAt?: string;
  retrievedAt?: string;
}

const STEPS = ['indexed', 'adCreated', 'advertised', 'retrieved'] as const;
const RFC_3339 = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$/;

export interface Progress {
  status: string;
  done: (typeof STEPS)[number][];
}

/** Also checks that the steps that are done, and no others, have times, and that these are in order. */
export async function progressOf(serviceURL: string, cid: string): Promise<Progress> {
  const response = await fetch(new URL(`pdp/piece/${cid}/status`, serviceURL));
  const text = await response.text();
  assert.equal(response.status, 200, text);
  const reply = JSON.parse(text) as PieceStatus;
  assert.equal(reply.pieceCid, cid);
  for (const step of STEPS) assert.equal(reply[step], `${step}At` in reply, `${step} in ${text}`);

  const done = STEPS.filter((step) => reply[step]);
  let earliest = performance.timeOrigin - 1_000;
  for (const step of done) {
    const time = reply[`${step}At`] ?? '';
    assert.match(time, RFC_3339);
    assert.ok(earliest <= Date.parse(time) && Date.parse(time) <= Date.now(), `${step}At in ${text}`);
    earliest = Date.parse(time);
  }
  return { status: reply.status, done };
}

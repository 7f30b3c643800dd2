// Where the example's token goes.

import assert from 'node:assert/strict';
import { it } from 'node:test';
import { sendToken } from '../src/token.js';

it("sends the token to the miner's PDP API alone, until it is undone", async (t) => {
  t.mock.method(globalThis, 'fetch', (...args: Parameters<typeof fetch>) =>
    Promise.resolve(new Response(new Request(...args).headers.get('authorization'))),
  );
  const sentTo = async (url: string) => (await fetch(url)).text();

  const undo = sendToken('secret', 'http://miner.invalid');
  assert.equal(await sentTo('http://miner.invalid/pdp/ping'), 'Bearer secret');
  assert.equal(await sentTo('http://miner.invalid/piece/cid'), '');
  assert.equal(await sentTo('http://miner.invalid:81/pdp/ping'), '');
  assert.equal(await sentTo('http://other.invalid/pdp/ping'), '');
  undo();
  assert.equal(await sentTo('http://miner.invalid/pdp/ping'), '');
});

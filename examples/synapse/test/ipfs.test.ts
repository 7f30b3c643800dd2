// `withIPFSIndexing` against a real network, with Synapse, Helia and an indexer.
// A miner has one chain of advertisements, so each test builds on those before it.

import assert from 'node:assert/strict';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, before, describe, it } from 'node:test';
import { fixedSize } from 'ipfs-unixfs-importer/chunker';
import { sendToken } from '../src/token.js';
import { type Ad, walkChain } from './support/advertisements.js';
import { carV1, carV2, readCar } from './support/car.js';
import { depthFirst, multihashesOf } from './support/dag.js';
import { add, createAndAdd, createThenAdd, type Entry, scheduleRemoval } from './support/data-sets.js';
import { readWithHelia } from './support/helia.js';
import { type Indexer, startIndexer } from './support/indexer.js';
import { type Packed, packSample } from './support/packed.js';
import { progressOf } from './support/piece-status.js';
import { assertServes } from './support/pieces.js';
import { type DevNetwork, startDevNetwork } from './support/shared.js';
import { until } from './support/until.js';

const WITH_INDEXING = { withIPFSIndexing: '' };
const ENTRIES_PER_CHUNK = 16_384;
const HELIA_DEADLINE = { timeout: 120_000 };
const CAR = 'application/vnd.ipld.car';
const RAW = 'application/vnd.ipld.raw';

describe('IPFS indexing', { timeout: 900_000 }, () => {
  const dir = mkdtempSync(join(tmpdir(), 'holdfast-ipfs-'));
  let indexer: Indexer;
  let network: DevNetwork;
  let miner: string;
  let stopSending: () => void;
  let first: Packed, version2: Packed, manyBlocks: Packed, unflagged: Packed;
  let firstEntry: Entry;

  before(async () => {
    first = await packSample(dir, 'first', carV1);
    version2 = await packSample(dir, 'version 2', carV2, { cidVersion: 0, rawLeaves: false });
    manyBlocks = await packSample(dir, 'many blocks', carV1, { chunker: fixedSize({ chunkSize: 36 }) });
    unflagged = await packSample(dir, 'unflagged', carV1);

    indexer = await startIndexer();
    // The second miner gets no pieces.
    network = await startDevNetwork('--miners', '2', '--indexer', indexer.url);
    miner = network.miners[0].http;
    stopSending = sendToken(network.tokens.pdp, miner);
  });

  // Some of these are unset if `before` failed.
  after(async () => {
    rmSync(dir, { recursive: true });
    stopSending?.();
    await Promise.all([network?.stop(), indexer?.stop()]);
  });

  const progress = ({ cid }: Packed) => progressOf(miner, cid);
  const minerAddress = () => `/ip4/127.0.0.1/tcp/${new URL(miner).port}/http`;
  const contextOf = ({ pieceCid }: Packed) => Buffer.of(1, ...pieceCid.bytes).toString('hex');

  async function untilAdvertised(piece: Packed): Promise<void> {
    await until(() => progress(piece), ({ done }) => done.includes('advertised'));
  }

  /** The chain at the announced address, whose head must be the one announced last. */
  async function announcedChain(): Promise<Ad[]> {
    const { head, addresses } = indexer.announcements().at(-1) ?? assert.fail('nothing was announced');
    const chain = await walkChain(addresses[0]);
    assert.equal(chain[0].cid, head);
    return chain;
  }

  function assertAdvertises({ addresses, context, isRemoval, chunks }: Ad, piece: Packed): void {
    assert.deepEqual([addresses, context, isRemoval], [[minerAddress()], contextOf(piece), false]);
    assert.deepEqual(chunks?.flat().sort(), multihashesOf(piece.dag).sort());
  }

  async function get(path: string, type: string, headers?: Record<string, string>): Promise<Buffer> {
    const response = await fetch(new URL(`ipfs/${path}`, miner), { headers });
    assert.deepEqual([response.status, response.headers.get('content-type')?.split(';')[0]], [200, type]);
    return Buffer.from(await response.arrayBuffer());
  }

  /** Checks that the blocks of `piece` are 404, but for those that `holder` has too. */
  async function assertServesOnlyShared(piece: Packed, holder: Packed): Promise<void> {
    for (const [cid, bytes] of piece.dag.blocks) {
      if (holder.dag.blocks.has(cid)) assert.deepEqual(await get(`${cid}?format=raw`, RAW), bytes);
      else assert.equal((await fetch(new URL(`ipfs/${cid}?format=raw`, miner))).status, 404, cid);
    }
  }

  describe('a CAR added to a set that was created with the flag', () => {
    before(async () => {
      // The miner then meets the set without the flag before the pieces that the tests below wait for.
      [firstEntry] = await Promise.all([
        createThenAdd(miner, first, WITH_INDEXING),
        createAndAdd(miner, unflagged, { label: 'withIPFSIndexing' }),
      ]);
    });

    it('is not advertised while the indexer answers 503', async () => {
      await until(() => indexer.announcements(), (all) => all.length > 0);
      assert.deepEqual(await progress(first), { status: 'announced', done: ['indexed', 'adCreated'] });
    });

    it('is announced again, and then advertised', async () => {
      indexer.startAccepting();
      await untilAdvertised(first);
      assert.deepEqual(await progress(first), { status: 'announced', done: ['indexed', 'adCreated', 'advertised'] });
      const [refused] = indexer.announcements();
      const accepted = indexer.announcements().filter(({ accepted }) => accepted);
      assert.deepEqual(accepted.map(({ head }) => head), [refused.head]);
    });

    it('has a signed advertisement of its blocks, and is retrieved once that is fetched', async () => {
      const [ad, ...older] = await announcedChain();
      assertAdvertises(ad, first);
      assert.deepEqual(older, []);
      const done = ['indexed', 'adCreated', 'advertised', 'retrieved'];
      assert.deepEqual(await progress(first), { status: 'retrieved', done });
    });
  });

  describe('with a CARv2 from create-and-add, and a later piece in the first set', () => {
    before(async () => {
      await Promise.all([createAndAdd(miner, version2, WITH_INDEXING), add(miner, manyBlocks, firstEntry.dataSetId)]);
      await untilAdvertised(version2);
      await untilAdvertised(manyBlocks);
    });

    it('the chain has one advertisement for each piece, a long one in two chunks', async () => {
      const chain = await announcedChain();
      const adOf = (piece: Packed) => chain.find((ad) => ad.context === contextOf(piece)) ?? assert.fail(piece.cid);
      assert.equal(chain.length, 3);
      for (const piece of [first, version2, manyBlocks]) assertAdvertises(adOf(piece), piece);
      const sizes = adOf(manyBlocks).chunks?.map(({ length }) => length).sort((a, b) => a - b);
      assert.deepEqual(sizes, [manyBlocks.dag.blocks.size - ENTRIES_PER_CHUNK, ENTRIES_PER_CHUNK]);
    });

    for (const version of [1, 2]) {
      const piece = () => (version === 1 ? first : version2);

      it(`Helia reads the directory in the CARv${version} from the miner`, HELIA_DEADLINE, async () => {
        const { data, dag, files } = piece();
        assert.equal((await readCar(data)).version, version);
        assert.deepEqual(await readWithHelia(miner, dag.root), files);
      });

      it(`the DAG in the CARv${version} is served depth-first, each block once`, async () => {
        const { dag } = piece();
        const blocks = [...new Map(depthFirst(dag).map((block) => [block.cid, block])).values()];
        const car = await get(`${dag.root}?format=car`, CAR);
        assert.deepEqual(await readCar(car), { version: 1, roots: [dag.root], blocks });
      });
    }

    it('a block is repeated for a client that asks for duplicates', async () => {
      const { blocks } = await readCar(await get(first.dag.root, CAR, { accept: `${CAR}; order=dfs; dups=y` }));
      assert.deepEqual(blocks, depthFirst(first.dag));
      assert.ok(blocks.length > first.dag.blocks.size, 'the sample has no repeated block');
    });

    it('the root comes alone with dag-scope=block', async () => {
      const { blocks } = await readCar(await get(`${first.dag.root}?format=car&dag-scope=block`, CAR));
      assert.deepEqual(blocks, depthFirst(first.dag).slice(0, 1));
    });
  });

  describe('after the first piece is removed', () => {
    let earlier: Ad[];

    before(async () => {
      earlier = await announcedChain();
      await scheduleRemoval(miner, firstEntry);
      await until(() => indexer.announcements().at(-1)?.head, (head) => head !== earlier[0].cid);
    });

    it('a signed removal of its context extends the chain', async () => {
      const [{ addresses, context, isRemoval, chunks }, ...older] = await announcedChain();
      assert.deepEqual([addresses, context, isRemoval, chunks], [[minerAddress()], contextOf(first), true, []]);
      assert.deepEqual(older, earlier.map((ad) => (ad.context === context ? { ...ad, chunks: undefined } : ad)));
    });

    it('its blocks are 404, but for the empty file, which another piece has too', async () => {
      assert.equal([...first.dag.blocks.keys()].filter((cid) => manyBlocks.dag.blocks.has(cid)).length, 1);
      await assertServesOnlyShared(first, manyBlocks);
    });
  });

  // These come last, when the miners have had the most time to do what they should not.
  it('a CAR in a set without the flag is stored, but stays pending and its blocks are 404', async () => {
    await assertServes(miner, unflagged);
    assert.deepEqual(await progress(unflagged), { status: 'pending', done: [] });
    await assertServesOnlyShared(unflagged, manyBlocks);
  });

  it('only the miner with advertisements has announced, always at one address', () => {
    const announced = indexer.announcements().map(({ addresses }) => addresses.join(' '));
    const peerId = announced[0].split('/').at(-1);
    // The path's bytes begin with a slash, as Curio's do. This library leaves it out of the text.
    const address = `${minerAddress()}/http-path/ipni-provider%2F${peerId}/p2p/${peerId}`;
    assert.deepEqual(new Set(announced), new Set([address]));
  });
});

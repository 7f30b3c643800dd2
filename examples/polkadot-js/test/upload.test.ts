// The example, and stock polkadot-js, against a real network.

import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, before, describe, it } from 'node:test';
import { fileURLToPath } from 'node:url';
import { type ApiPromise, Keyring } from '@polkadot/api';
import { connect } from '../src/chain.js';
import { declare, fileInfo } from '../src/file-bank.js';
import { type Hex, prepare, type Prepared } from '../src/holdfast.js';
import { type CidAnswer, holdfastJson, run } from './support/command.js';
import { type DevNetwork, startDevNetwork } from './support/dev-network.js';
import { seededBytes } from './support/seeded.js';

const MAIN = fileURLToPath(new URL('../src/main.ts', import.meta.url));
const FRAGMENTS = 8;

interface PrintedEvent {
  name: string;
  fields: { dealHash: Hex; outcome?: string; miner?: string; miners?: string[] };
}

const account = (uri: string) => new Keyring({ type: 'sr25519' }).addFromUri(uri);

function withFirstByteChanged(root: Hex): Hex {
  return `0x${root.startsWith('0x00') ? '01' : '00'}${root.slice(4)}`;
}

describe('on a development network', { timeout: 600_000 }, () => {
  const dir = mkdtempSync(join(tmpdir(), 'holdfast-upload-'));
  let network: DevNetwork;
  let api: ApiPromise;

  before(async () => {
    network = await startDevNetwork();
    api = await connect(network.rpc);
  });

  // Either is unset if `before` failed.
  after(async () => {
    rmSync(dir, { recursive: true });
    await api?.disconnect();
    await network?.stop();
  });

  function newFile(name: string, size: number): string {
    const path = join(dir, name);
    writeFileSync(path, seededBytes(name, size));
    return path;
  }

  async function runExample(file: string, flags: string[] = []): Promise<PrintedEvent[]> {
    const env = { ...process.env, HOLDFAST_RPC: network.rpc };
    const args = ['--import', 'tsx', MAIN, ...flags, file];
    const { stdout } = await run(process.execPath, args, { env, timeout: 120_000 });
    assert.match(stdout, /The file is Active\.\n$/);
    return [...stdout.matchAll(/^(\w+) (\{.*\})$/gm)].map(([, name, json]) => ({
      name,
      fields: JSON.parse(json) as PrintedEvent['fields'],
    }));
  }

  describe('a file stored by the example', () => {
    const name = 'отчёт 報告 📦.bin';
    let file: string;
    let events: PrintedEvent[];

    before(async () => {
      file = newFile(name, 3_000_001);
      events = await runExample(file);
    });

    it('goes from its declaration to Active, with a report and a proof from each assigned miner', () => {
      const each = (name: string) => Array<string>(FRAGMENTS).fill(name);
      const named = (name: string) => events.filter((event) => event.name === name);
      assert.deepEqual(
        // Whether the deadline is shortened depends on how soon the sixth report comes.
        events.map((event) => event.name).filter((name) => name !== 'DeadlineShortened'),
        ['FileDeclared', 'MinersAssigned', ...each('TransferReported'), 'FileStored', ...each('DealProven'), 'FileActive'],
      );
      assert.equal(named('FileDeclared')[0].fields.outcome, 'DealOpened');
      const assigned = named('MinersAssigned')[0].fields.miners?.toSorted();
      for (const step of ['TransferReported', 'DealProven']) {
        assert.deepEqual(named(step).map(({ fields }) => fields.miner).sort(), assigned);
      }
    });

    it('reads back with the same bytes', async () => {
      const { cid } = await holdfastJson<CidAnswer>(['cid', file]);
      const copy = join(dir, 'copy');
      await holdfastJson(['get', cid, '-o', copy, '--rpc', network.rpc]);
      assert.ok(readFileSync(copy).equals(readFileSync(file)), 'the bytes differ');
    });

    it('is described by the runtime API as it was declared', async () => {
      const { fileHash, dealInfo } = await prepare(file);
      const { dealHash } = events[0].fields;
      const info = await fileInfo(api, fileHash, dealHash);

      assert.ok(info);
      assert.equal(info.stat, 'Active');
      assert.equal(info.ownerCount, 1);
      assert.equal(info.owner[0].user, account('//Alice').address);
      assert.equal(Buffer.from(info.owner[0].fileName.slice(2), 'hex').toString(), name);
      assert.deepEqual(
        info.segmentList.map(({ hash, fragmentList }) => ({ hash, fragmentList: fragmentList.map((each) => each.hash) })),
        dealInfo,
      );
      assert.ok(info.segmentList.every(({ fragmentList }) => fragmentList.every(({ avail }) => avail)));
      assert.equal(await fileInfo(api, fileHash, withFirstByteChanged(dealHash)), null);
    });

    it('is Active at once when the example runs again', async () => {
      const again = await runExample(file);
      assert.deepEqual(
        again.map((event) => [event.name, event.fields.outcome]),
        [['FileDeclared', 'AlreadyOwned']],
      );
    });
  });

  it('the example stores an own copy with --own', async () => {
    const file = newFile('own.bin', 100_000);
    const [{ fields }] = await runExample(file, ['--own']);
    const { cid } = await holdfastJson<CidAnswer>(['cid', file]);
    const status = await holdfastJson<{ own: boolean; dealHash: Hex }>(['status', cid, '--rpc', network.rpc]);
    assert.deepEqual([status.own, status.dealHash], [true, fields.dealHash]);
  });

  describe('a declaration fails', () => {
    const prepareNewFile = (): Promise<Prepared> => prepare(newFile('refused.bin', 100_000));

    it("when a data fragment's root is changed", async () => {
      const prepared = await prepareNewFile();
      const { fragmentList } = prepared.dealInfo[0];
      fragmentList[1] = withFirstByteChanged(fragmentList[1]);
      await assert.rejects(declare(api, prepared, account('//Alice')), { message: 'fileBank.SegmentDoesNotFold' });
    });

    it("when the file's root is changed", async () => {
      const prepared = await prepareNewFile();
      prepared.fileHash.root = withFirstByteChanged(prepared.fileHash.root);
      await assert.rejects(declare(api, prepared, account('//Alice')), { message: 'fileBank.FileDoesNotFold' });
    });

    it('when it names another account', async () => {
      await assert.rejects(declare(api, await prepareNewFile(), account('//Alice'), { user: account('//Bob').address }), {
        message: 'fileBank.NotYourDeclaration',
      });
    });

    it('when its signer has no space', async () => {
      await assert.rejects(declare(api, await prepareNewFile(), account('//Ferdie')), { message: 'space.NoSpace' });
    });
  });
});

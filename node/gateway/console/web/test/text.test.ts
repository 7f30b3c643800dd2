import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { refusal } from '../src/gateway/http';
import { formatBytes, formatDuration, formatHold } from '../src/lib/format';
import { decodeNames, downloadName, encodeName, type Names, visible } from '../src/lib/names';
import { links, parseRoute } from '../src/lib/routes';

const ALICE = '5GrwvaEF5zXb26Fz9rcQpDWS57CtERHpNehXCPcNoHGKutQY';
const ALICE_ON_POLKADOT = '15oF4uVJwmo4TdGW7VfQxNLavjCXviqxT9S1MgbjMNHr6Sp5';

function namesOf(name: string, bucket = 'default'): Names {
  return decodeNames({ fileName: encodeName(name), bucketName: encodeName(bucket) });
}

describe('a file’s name', () => {
  it('goes to the chain as UTF-8, even if it looks like hex', () => {
    assert.equal(encodeName('0x12'), '0x30783132');
    assert.equal(namesOf('\ufeffnaïve 写真.jpg').name, '\ufeffnaïve 写真.jpg');
  });

  it('has what would disguise it spelt out, and nothing else', () => {
    assert.equal(visible('a\u202etxt.exe\n\u200b'), 'a[U+202E]txt.exe[U+000A][U+200B]');
    assert.equal(visible('  '), '[U+0020][U+0020]');
    assert.equal(visible('👩\u200d💻 שלום <b>'), '👩\u200d💻 שלום <b>');
  });

  it('is saved without its path, shortened before its extension, or else as the CID', () => {
    assert.equal(downloadName(namesOf('../up/a\u202eb.txt'), 'cid'), 'a_b.txt');
    assert.equal(downloadName(namesOf('é'.repeat(200) + '.txt'), 'cid'), 'é'.repeat(118) + '.txt');
    assert.equal(downloadName(namesOf('folder/'), 'cid'), 'cid');
    assert.equal(downloadName(namesOf('YWdl', 'age/1'), 'cid'), 'cid.age');
  });
});

describe('a figure', () => {
  it('has its bytes in binary units', () => {
    const sizes = [0, 1_023, 1_024, 1_536, 2 ** 20 - 1, 2 ** 40];
    assert.deepEqual(sizes.map(formatBytes), ['0 B', '1,023 B', '1 KiB', '1.5 KiB', '1 MiB', '1 TiB']);
  });

  it('shows no amount as nothing', () => {
    const amounts = [0n, 1n, 123_456n, 999_990_000_000n, 1_234_567_891_234_567_891n];
    assert.deepEqual(amounts.map(formatHold), [
      '0 HOLD',
      '0.000000000001 HOLD',
      '0.00000012 HOLD',
      '1 HOLD',
      '1,234,567.8912 HOLD',
    ]);
  });

  it('has its time in a unit that fits', () => {
    assert.deepEqual([1_000, 119_000, 7_200_000, 864e6].map(formatDuration), [
      '1 second',
      '119 seconds',
      '2 hours',
      '10 days',
    ]);
  });
});

describe('a link', () => {
  it('comes back as it was made', () => {
    const piece = { root: `0x${'1f'.repeat(32)}`, rawSize: 77 } as const;
    assert.deepEqual(parseRoute(links.file(piece, '0x12', ALICE)), { page: 'file', piece, copy: '0x12', owner: ALICE });
    assert.deepEqual(parseRoute(''), { page: 'network' });
  });

  it('takes an address in another chain’s spelling, but not a mistyped one', () => {
    assert.deepEqual(parseRoute(links.miner(ALICE_ON_POLKADOT)), { page: 'miner', address: ALICE });
    for (const text of [ALICE.replace('G', 'H'), '0x12', '%'])
      assert.equal(parseRoute(links.filesOf(text)).page, 'invalid');
  });
});

describe('a gateway’s refusal', () => {
  it('gives its cause, but not a proxy’s page', () => {
    assert.equal(refusal(507, 'no room\n', null).message, 'The gateway answered 507: no room.');
    assert.equal(refusal(502, '<html>Bad gateway</html>', null).message, 'The gateway answered 502.');
  });
});

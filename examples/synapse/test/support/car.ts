// Writing and reading CAR files.

import { buffer } from 'node:stream/consumers';
import { CarBlockIterator, CarIndexer, CarWriter } from '@ipld/car';
import * as dagCbor from '@ipld/dag-cbor';
import { CID } from 'multiformats/cid';
import { sha256 } from 'multiformats/hashes/sha2';
import type { Block, Dag } from './dag.js';

const V2_HEADER_BYTES = 40;
const V2_PADDING_BYTES = 13;
/** The multicodec 0x0401, as a varint. */
const MULTIHASH_INDEX_SORTED = Buffer.of(0x81, 0x08);

export async function carV1({ root, blocks }: Dag): Promise<Buffer> {
  const { writer, out } = CarWriter.create([CID.parse(root)]);
  const written = buffer(out);
  for (const [cid, bytes] of blocks) await writer.put({ cid: CID.parse(cid), bytes });
  await writer.close();
  return written;
}

/**
 * `@ipld/car` reads version 2 but does not write it. This one has padding before its payload and an index after it,
 * so that a reader must heed both the offset and the size in its header.
 */
export async function carV2(dag: Dag): Promise<Buffer> {
  const payload = await carV1(dag);
  const version = dagCbor.encode({ version: 2 });
  const pragma = Buffer.of(version.length, ...version);
  const start = pragma.length + V2_HEADER_BYTES + V2_PADDING_BYTES;
  const characteristics = Buffer.alloc(16);
  const header = [characteristics, u64(start), u64(payload.length), u64(start + payload.length)];
  return Buffer.concat([pragma, ...header, Buffer.alloc(V2_PADDING_BYTES), payload, await sortedIndex(payload)]);
}

export async function readCar(car: Uint8Array): Promise<{ version: number; roots: string[]; blocks: Block[] }> {
  const reader = await CarBlockIterator.fromBytes(car);
  const blocks = [];
  for await (const { cid, bytes } of reader) blocks.push({ cid: cid.toString(), bytes: Buffer.from(bytes) });
  return { version: reader.version, roots: (await reader.getRoots()).map(String), blocks };
}

async function sortedIndex(payload: Buffer): Promise<Buffer> {
  const rows = [];
  for await (const { cid, offset } of await CarIndexer.fromBytes(payload)) {
    rows.push(Buffer.concat([cid.multihash.digest, u64(offset)]));
  }
  const table = Buffer.concat(rows.sort((a, b) => a.compare(b)));
  // One hash function, with one width of row.
  const buckets = [u32(1), u64(sha256.code), u32(1), u32(rows[0].length), u64(table.length)];
  return Buffer.concat([MULTIHASH_INDEX_SORTED, ...buckets, table]);
}

function u32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(value);
  return bytes;
}

function u64(value: number): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE(BigInt(value));
  return bytes;
}

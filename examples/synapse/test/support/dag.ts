// A directory as a UnixFS DAG.

import assert from 'node:assert/strict';
import * as dagPb from '@ipld/dag-pb';
import { importer, type ImporterOptions, type WritableStorage } from 'ipfs-unixfs-importer';
import { CID } from 'multiformats/cid';
import type { Files } from './directory.js';

export interface Block {
  cid: string;
  bytes: Buffer;
}

export interface Dag {
  root: string;
  /** Bytes by CID, in the order of their making: children come before their parents. */
  blocks: Map<string, Buffer>;
}

export async function importFiles(files: Files, options?: ImporterOptions): Promise<Dag> {
  const blocks = new Map<string, Buffer>();
  const store: WritableStorage = {
    put(cid, bytes) {
      blocks.set(cid.toString(), Buffer.from(bytes));
      return cid;
    },
  };
  const source = [...files].map(([path, content]) => ({ path, content }));
  let last: string | undefined;
  for await (const { cid } of importer(source, store, { ...options, wrapWithDirectory: true })) last = cid.toString();
  return { root: last ?? assert.fail('nothing was imported'), blocks };
}

/** The blocks under `cid`, depth-first with each parent before its children, once for each link to them. */
export function depthFirst(dag: Dag, cid = dag.root): Block[] {
  const bytes = dag.blocks.get(cid) ?? assert.fail(`the DAG lacks ${cid}`);
  const links = CID.parse(cid).code === dagPb.code ? dagPb.decode(bytes).Links : [];
  return [{ cid, bytes }, ...links.flatMap(({ Hash }) => depthFirst(dag, Hash.toString()))];
}

/** In hex, as an indexer's entries are compared. */
export function multihashesOf({ blocks }: Dag): string[] {
  return [...blocks.keys()].map((cid) => Buffer.from(CID.parse(cid).multihash.bytes).toString('hex'));
}

// Reading a directory with Helia from one gateway.

import { buffer } from 'node:stream/consumers';
import { trustlessGateway } from '@helia/block-brokers';
import { httpGatewayRouting } from '@helia/routers';
import { Helia } from '@helia/utils';
import { MemoryBlockstore } from 'blockstore-core/memory';
import { MemoryDatastore } from 'datastore-core/memory';
import { recursive } from 'ipfs-unixfs-exporter';
import { CID } from 'multiformats/cid';
import type { Files } from './directory.js';

// Helia's queues call this, and Node.js has it only from version 22.
if (!('withResolvers' in Promise)) {
  Object.assign(Promise, {
    withResolvers() {
      let resolvers = {};
      const promise = new Promise((resolve, reject) => (resolvers = { resolve, reject }));
      return { promise, ...resolvers };
    },
  });
}

/** Helia checks each block against its CID, but hangs on a wrong or missing one: set a deadline. */
export async function readWithHelia(gateway: string, root: string): Promise<Files> {
  // Unlike `createHelia`, the class has no default gateways or routers. It needs no libp2p node for HTTP either.
  const helia = new Helia({
    libp2p: undefined as never,
    blockstore: new MemoryBlockstore(),
    datastore: new MemoryDatastore(),
    blockBrokers: [trustlessGateway({ allowLocal: true, allowInsecure: true })],
    routers: [httpGatewayRouting({ gateways: [gateway] })],
  });
  await helia.start();
  try {
    const files: Files = new Map();
    for await (const entry of recursive(CID.parse(root), helia.blockstore)) {
      if (entry.type === 'directory') continue;
      files.set(entry.path.slice(`${root}/`.length), await buffer(entry.content() as AsyncIterable<Uint8Array>));
    }
    return files;
  } finally {
    await helia.stop();
  }
}

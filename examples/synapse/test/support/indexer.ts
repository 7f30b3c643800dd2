// The side of an IPNI indexer that takes announcements, on loopback.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import * as dagCbor from '@ipld/dag-cbor';
import { type Multiaddr, multiaddr } from '@multiformats/multiaddr';
import type { CID } from 'multiformats/cid';

const PATH = '/ingest/announce';

interface Received {
  method?: string;
  path?: string;
  type?: string;
  body: Buffer;
  accepted: boolean;
}

export interface Announcement {
  head: string;
  addresses: Multiaddr[];
  accepted: boolean;
}

export interface Indexer {
  url: string;
  /** Until this is called, every announcement gets a 503. */
  startAccepting(): void;
  announcements(): Announcement[];
  stop(): Promise<void>;
}

export async function startIndexer(): Promise<Indexer> {
  const received: Received[] = [];
  let accepting = false;
  const server = createServer((request, response) => {
    const { method, url: path, headers } = request;
    const chunks: Buffer[] = [];
    request.on('data', (chunk: Buffer) => chunks.push(chunk));
    request.on('end', () => {
      received.push({ method, path, type: headers['content-type'], body: Buffer.concat(chunks), accepted: accepting });
      response.writeHead(accepting ? 204 : 503).end();
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}${PATH}`,
    startAccepting: () => void (accepting = true),
    // Decoded here and not on arrival, so that a malformed one fails the test that asks.
    announcements: () => received.map(decode),
    async stop() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}

function decode({ method, path, type, body, accepted }: Received): Announcement {
  assert.deepEqual([method, path, type], ['PUT', PATH, 'application/octet-stream']);
  const [head, addresses, ...extra] = dagCbor.decode<[CID, Uint8Array[], ...unknown[]]>(body);
  assert.deepEqual(extra.map((bytes) => bytes instanceof Uint8Array), [true], 'a byte string ends an announcement');
  return { head: head.toString(), addresses: addresses.map((bytes) => multiaddr(bytes)), accepted };
}

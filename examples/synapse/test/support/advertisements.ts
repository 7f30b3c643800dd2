// The side of an IPNI indexer that fetches a chain of advertisements, and checks every hash and signature in it.

import assert from 'node:assert/strict';
import * as dagCbor from '@ipld/dag-cbor';
import * as dagJson from '@ipld/dag-json';
import { publicKeyFromProtobuf } from '@libp2p/crypto/keys';
import { RecordEnvelope } from '@libp2p/peer-record';
import type { Multiaddr } from '@multiformats/multiaddr';
import { multiaddrToUri } from '@multiformats/multiaddr-to-uri';
import { Advertisement, Provider } from '@web3-storage/ipni';
import { AD_SIG_CODEC, hashSignableBytes, NO_ENTRIES, SIG_DOMAIN } from '@web3-storage/ipni/advertisement.js';
import { CID } from 'multiformats/cid';
import { sha256 } from 'multiformats/hashes/sha2';

interface SignedHead {
  head: CID;
  pubkey: Uint8Array;
  sig: Uint8Array;
}

interface SignedAd {
  PreviousID?: CID;
  Provider: string;
  Addresses: string[];
  Signature: Uint8Array;
  Entries: CID;
  ContextID: Uint8Array;
  Metadata: Uint8Array;
  IsRm: boolean;
}

interface EntryChunk {
  Entries: Uint8Array[];
  Next?: CID;
}

/** A checked advertisement, with its bytes in hex. */
export interface Ad {
  cid: string;
  addresses: string[];
  context: string;
  isRemoval: boolean;
  /** The multihashes in each chunk of entries. Unset if a later advertisement removes the context. */
  chunks?: string[][];
}

interface Publisher {
  url: string;
  peerId: string;
}

const hex = (bytes: Uint8Array) => Buffer.from(bytes).toString('hex');

/** The advertisements at an announced address, newest first. */
export async function walkChain(address: Multiaddr): Promise<Ad[]> {
  const peerId = address.getComponents().find(({ name }) => name === 'p2p')?.value;
  assert.ok(peerId, `${address.toString()} names no peer`);
  const publisher = { url: multiaddrToUri(address.decapsulate(`/p2p/${peerId}`)), peerId };
  assert.equal(new URL(publisher.url).hostname, '127.0.0.1', 'a test must not leave loopback');

  const ads: Ad[] = [];
  let cid: CID | undefined = await fetchHead(publisher);
  while (cid) {
    const ad: SignedAd = await fetchLinked<SignedAd>(publisher, cid, dagJson);
    await checkSignature(publisher, ad);
    const context = hex(ad.ContextID);
    // An indexer has no use for the entries of a removed piece, and the miner does not keep them.
    const isRemoved = ads.some((later) => later.isRemoval && later.context === context);
    const chunks = isRemoved ? undefined : await fetchEntries(publisher, ad.Entries);
    ads.push({ cid: cid.toString(), addresses: ad.Addresses, context, isRemoval: ad.IsRm, chunks });
    cid = ad.PreviousID;
  }
  return ads;
}

async function fetchBytes({ url }: Publisher, name: string): Promise<Uint8Array> {
  const response = await fetch(`${url}/ipni/v1/ad/${name}`);
  assert.equal(response.status, 200, response.url);
  return new Uint8Array(await response.arrayBuffer());
}

async function fetchHead(publisher: Publisher): Promise<CID> {
  const { head, pubkey, sig, ...others } = dagJson.decode<SignedHead>(await fetchBytes(publisher, 'head'));
  // A topic would be signed too.
  assert.deepEqual(others, {});
  const key = publicKeyFromProtobuf(pubkey);
  assert.deepEqual([key.type, key.toString()], ['Ed25519', publisher.peerId]);
  assert.ok(await key.verify(head.bytes, sig), "the head's signature is wrong");
  return head;
}

async function fetchLinked<T>(publisher: Publisher, cid: CID, codec: typeof dagJson | typeof dagCbor): Promise<T> {
  const bytes = await fetchBytes(publisher, cid.toString());
  assert.equal(CID.createV1(codec.code, await sha256.digest(bytes)).toString(), cid.toString());
  return codec.decode<T>(bytes);
}

/** `@web3-storage/ipni` only builds advertisements, so this builds the same one and compares what it would sign. */
async function checkSignature({ peerId }: Publisher, ad: SignedAd): Promise<void> {
  const envelope = await RecordEnvelope.openAndCertify(ad.Signature, SIG_DOMAIN);
  assert.deepEqual([envelope.peerId.toString(), ad.Provider], [peerId, peerId]);
  assert.equal(hex(envelope.payloadType), hex(AD_SIG_CODEC));

  const provider = new Provider({ peerId: envelope.peerId, addresses: ad.Addresses, protocol: 'http' });
  assert.equal(hex(ad.Metadata), hex(provider.encodeMetadata()));
  const rebuilt = new Advertisement({
    previous: ad.PreviousID ?? null,
    providers: provider,
    context: ad.ContextID,
    entries: ad.Entries,
    remove: ad.IsRm,
  });
  assert.equal(hex(envelope.payload), hex(await hashSignableBytes(rebuilt.signableBytes())));
}

async function fetchEntries(publisher: Publisher, first: CID): Promise<string[][]> {
  const chunks = [];
  let cid = first.equals(NO_ENTRIES) ? undefined : first;
  while (cid) {
    const { Entries, Next }: EntryChunk = await fetchLinked<EntryChunk>(publisher, cid, dagCbor);
    chunks.push(Entries.map(hex));
    cid = Next;
  }
  return chunks;
}

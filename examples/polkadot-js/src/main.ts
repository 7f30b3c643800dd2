// Stores one file as //Alice, and prints the chain's events on its way to Active.

import { resolve } from 'node:path';
import { type ApiPromise, Keyring } from '@polkadot/api';
import type { Event } from '@polkadot/types/interfaces';
import { connect } from './chain.js';
import { dealHashOf, declare, fileInfo, followToActive } from './file-bank.js';
import { prepare, send } from './holdfast.js';

const rpc = process.env.HOLDFAST_RPC ?? 'ws://127.0.0.1:9944';

async function store(api: ApiPromise, file: string, own: boolean): Promise<void> {
  const alice = new Keyring({ type: 'sr25519' }).addFromUri('//Alice');
  const prepared = await prepare(file);
  const declared = await declare(api, prepared, alice, { own });

  const info = await fileInfo(api, prepared.fileHash, declared.dealHash, declared.blockHash);
  // If the chain has the file already, no later event will come.
  const isActive = info?.stat === 'Active';
  if (isActive) declared.events.map(({ event }) => event).filter(dealHashOf).forEach(print);

  // `send` runs even if nothing is left to send, since it checks that the miners have the file.
  // If either side fails, the other must not wait on.
  const done = new AbortController();
  await Promise.all([
    isActive || followToActive(api, declared, print, done.signal),
    send(file, alice.address, rpc, done.signal),
  ]).finally(() => done.abort());
}

function print({ method, data }: Event): void {
  console.log(method, JSON.stringify(data.toHuman()));
}

const args = process.argv.slice(2);
const files = args.filter((arg) => arg !== '--own');
if (files.length !== 1) {
  console.error('usage: npm start -- [--own] FILE');
  process.exit(2);
}

try {
  const api = await connect(rpc);
  // npm runs scripts in the package's folder, and keeps the caller's in INIT_CWD.
  const file = resolve(process.env.INIT_CWD ?? '.', files[0]);
  await store(api, file, args.includes('--own')).finally(() => api.disconnect());
  console.log('The file is Active.');
} catch (error) {
  console.error(`error: ${error instanceof Error ? error.message : String(error)}`);
  process.exitCode = 1;
}

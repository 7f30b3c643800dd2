// Stores one file as //Alice, and prints the chain's events on its way to Active.

import { resolve } from 'node:path';
import { type ApiPromise, Keyring } from '@polkadot/api';
import type { Event } from '@polkadot/types/interfaces';
import { connect } from './chain.js';
import { dealHashOf, declare, fileInfo, followToActive } from './file-bank.js';
import { prepare, send } from './holdfast.js';

const rpc = process.env.HOLDFAST_RPC ?? 'ws://127.0.0.1:9944';

async function store(api: ApiPromise, file: string): Promise<void> {
  const alice = new Keyring({ type: 'sr25519' }).addFromUri('//Alice');
  const prepared = await prepare(file);
  const declared = await declare(api, prepared, alice);

  const info = await fileInfo(api, prepared.fileHash, declared.dealHash, declared.blockHash);
  if (info?.stat === 'Active') {
    // The chain has the file already, so no later event will come.
    declared.events.map(({ event }) => event).filter(dealHashOf).forEach(print);
    return;
  }

  // If either side fails, the other must not wait on.
  const done = new AbortController();
  await Promise.all([
    followToActive(api, declared, print, done.signal),
    info?.stat === 'Transfer' && send(file, rpc, done.signal),
  ]).finally(() => done.abort());
}

function print({ method, data }: Event): void {
  console.log(method, JSON.stringify(data.toHuman()));
}

if (process.argv.length !== 3) {
  console.error('usage: npm start -- FILE');
  process.exit(2);
}

try {
  const api = await connect(rpc);
  // npm runs scripts in the package's folder, and keeps the caller's in INIT_CWD.
  await store(api, resolve(process.env.INIT_CWD ?? '.', process.argv[2])).finally(() => api.disconnect());
  console.log('The file is Active.');
} catch (error) {
  console.error(`error: ${error instanceof Error ? error.message : String(error)}`);
  process.exitCode = 1;
}

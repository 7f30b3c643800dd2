// Follows the chain's last final block. Everything that the console shows is read at that block.

import { ApiPromise } from '@polkadot/api';
import type { ApiDecoration } from '@polkadot/api/types';
import { messageOf, sleep } from '../lib/async';
import type { Hex } from '../lib/piece';
import { Store } from '../lib/store';
import { GatewayProvider, rpc } from './rpc';
import { json } from './types';

const MIN_POLL_MS = 700;
const RETRY_MS = 2_000;
const HIDDEN_POLL_MS = 10_000;

interface Session {
  api: ApiPromise;
  name: string;
  isDevelopment: boolean;
  blockMs: number;
}

export interface Chain extends Session {
  /** The state after the last final block. */
  at: ApiDecoration<'promise'>;
  hash: Hex;
  final: number;
  best: number;
  /** When this page first saw that block. For the first block that it sees, when that was made. */
  seenAt: number;
}

export interface Connection {
  /** The last that was seen, even while there is a problem. */
  chain: Chain | null;
  problem: string | null;
}

export const connection = new Store<Connection>({ chain: null, problem: null });

/** The chain as it is now, or as soon as it has moved on from `seen`. */
export function nextChain(seen: Chain | null = null): Promise<Chain> {
  return connection.when(({ chain }) => (chain && chain !== seen ? chain : undefined));
}

export async function followChain(): Promise<never> {
  for (;;) {
    const { chain: known, problem } = connection.value;
    try {
      // While it was out of reach, the gateway may have been pointed at another chain.
      const isOther = known && problem && !known.api.genesisHash.eq(await rpc<Hex>('chain_getBlockHash', 0));
      const chain = await advance(isOther ? null : known);
      connection.set({ chain, problem: null });
      await pause(Math.max(MIN_POLL_MS, chain.blockMs / 3));
    } catch (error) {
      connection.set({ chain: known, problem: messageOf(error).replace(/^FATAL: [^:]*: /, '') });
      await pause(RETRY_MS);
    }
  }
}

async function advance(known: Chain | null): Promise<Chain> {
  let session: Session = known ?? (await open());
  const hash = await rpc<Hex>('chain_getFinalizedHead');
  if (hash === known?.hash) return known;

  const [final, best, version] = await Promise.all([
    numberOf(hash),
    numberOf(),
    session.api.rpc.state.getRuntimeVersion(hash),
  ]);
  // Without subscriptions polkadot-js does not notice an upgrade, and would sign for the old runtime.
  if (version.specVersion.gt(session.api.runtimeVersion.specVersion)) session = await open();
  const at = await session.api.at(hash, version);
  // The genesis has no time. If this machine's clock is wrong, that matters only until the next block.
  const madeAt = known ? 0 : await json<number>(at.query.timestamp.now());
  return { ...session, at, hash, final, best, seenAt: Math.min(madeAt || Infinity, Date.now()) };
}

async function open(): Promise<Session> {
  const [api, kind] = await Promise.all([
    ApiPromise.create({ provider: new GatewayProvider(), initWasm: false, noInitWarn: true, throwOnConnect: true }),
    rpc<unknown>('system_chainType'),
  ]);
  const blockMs = await json<number>(api.query.timing.slotMillis());
  return { api, name: api.runtimeChain.toString(), isDevelopment: kind === 'Development', blockMs };
}

/** The number of a block, or of the best. */
export async function numberOf(...hash: [Hex] | []): Promise<number> {
  return Number((await rpc<{ number: Hex }>('chain_getHeader', ...hash)).number);
}

/** A hidden tab asks less often, and catches up as soon as it is shown. */
async function pause(ms: number): Promise<void> {
  await sleep(ms);
  for (let waited = ms; document.hidden && waited < HIDDEN_POLL_MS; waited += MIN_POLL_MS) await sleep(MIN_POLL_MS);
}

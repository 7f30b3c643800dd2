// JSON-RPC, through the gateway's relay.

import { HttpProvider } from '@polkadot/api';
import { request } from '../gateway/http';

/** The node answered, and said no. */
export class RpcError extends Error {
  constructor(
    readonly code: number,
    message: string,
  ) {
    super(message);
  }
}

interface Reply<T> {
  result: T;
  error?: { code: number; message: string; data?: unknown };
}

export async function rpc<T>(method: string, ...params: unknown[]): Promise<T> {
  const { result, error } = await request<Reply<T>>('rpc', {
    method: 'POST',
    headers: { 'Content-Type': 'application/json' },
    body: JSON.stringify({ jsonrpc: '2.0', id: 1, method, params }),
  });
  if (!error) return result;
  throw new RpcError(error.code, typeof error.data === 'string' ? `${error.message}: ${error.data}` : error.message);
}

/** The stock provider has no timeout, remembers failures, and drops the cause that the gateway gives. */
export class GatewayProvider extends HttpProvider {
  constructor() {
    super(location.origin, {}, 0);
  }

  override send<T>(method: string, params: unknown[]): Promise<T> {
    return rpc<T>(method, ...params);
  }
}

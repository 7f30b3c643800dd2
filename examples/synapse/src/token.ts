// Synapse has no option for a token, but it makes all its requests with the global `fetch`.

/** Sends `token` to the PDP API of these miners, and nowhere else. Returns a function that undoes this. */
export function sendToken(token: string, ...miners: string[]): () => void {
  const apis = miners.map((miner) => new URL('pdp/', miner).href);
  const inner = globalThis.fetch;
  globalThis.fetch = (...args) => {
    const request = new Request(...args);
    if (apis.some((api) => request.url.startsWith(api))) request.headers.set('authorization', `Bearer ${token}`);
    return inner(request);
  };
  return () => void (globalThis.fetch = inner);
}

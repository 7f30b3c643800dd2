// Requests to the gateway that served the page.

/** Longer than the gateway waits for its node, so that the gateway can say which of the two is at fault. */
const TIMEOUT_MS = 40_000;
export const UNREACHABLE = 'The gateway does not answer.';

/** A refusal, or with status 0 no answer at all. */
export class GatewayError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export function refusal(status: number, body: string, retryAfter: string | null): GatewayError {
  // A proxy in front of the gateway answers with a page of its own.
  const cause = body.trimStart().startsWith('<') ? '' : body.trim().slice(0, 300).replace(/\.$/, '');
  const wait = retryAfter && /^\d+$/.test(retryAfter) ? ` Try again in ${retryAfter} s.` : '';
  return new GatewayError(status, `The gateway answered ${status}${cause && `: ${cause}`}.${wait}`);
}

export function isNotFound(error: unknown): boolean {
  return error instanceof GatewayError && error.status === 404;
}

/** Throws unless the gateway serves the first byte at this URL. It limits the wait itself. */
export async function checkReadable(url: string): Promise<void> {
  const response = await fetch(url, { headers: { Range: 'bytes=0-0' }, cache: 'no-store' }).catch(() => null);
  if (!response) throw new GatewayError(0, UNREACHABLE);
  if (!response.ok) throw refusal(response.status, await response.text(), response.headers.get('Retry-After'));
  await response.body?.cancel();
}

/** The JSON at a path under `api/v1/`, or null for an empty answer. */
export async function request<T>(path: string, init?: RequestInit): Promise<T> {
  let response: Response;
  let body: string;
  try {
    response = await fetch(`api/v1/${path}`, { ...init, cache: 'no-store', signal: AbortSignal.timeout(TIMEOUT_MS) });
    body = await response.text();
  } catch {
    throw new GatewayError(0, UNREACHABLE);
  }
  if (!response.ok) throw refusal(response.status, body, response.headers.get('Retry-After'));
  return JSON.parse(body || 'null') as T;
}

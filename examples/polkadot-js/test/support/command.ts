// Runs the binary under test.

import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

if (!process.env.HOLDFAST_BIN) {
  throw new Error('HOLDFAST_BIN is not set. Set it to the path that scripts/build prints.');
}
export const HOLDFAST_BIN = process.env.HOLDFAST_BIN;

export const run = promisify(execFile);

export interface CidAnswer {
  cid: string;
  cidV1: string;
  size: number;
}

export async function holdfastJson<T>(args: string[], input?: Uint8Array): Promise<T> {
  const running = run(HOLDFAST_BIN, [...args, '--json'], { timeout: 120_000 });
  // A command that stops reading is better explained by its own error than by the broken pipe.
  running.child.stdin?.on('error', () => undefined).end(input);
  return JSON.parse((await running).stdout) as T;
}

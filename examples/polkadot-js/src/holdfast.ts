// The two jobs that are left to the `holdfast` command: encoding a file, and sending its fragments.

import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

export type Hex = `0x${string}`;

/** The arguments of `uploadDeclaration`, but for the user. */
export interface Prepared {
  fileHash: { root: Hex; rawSize: number };
  dealInfo: { hash: Hex; fragmentList: Hex[] }[];
  userBrief: { fileName: string; bucketName: string };
}

export async function prepare(file: string): Promise<Prepared> {
  return JSON.parse(await holdfast(['prepare', file])) as Prepared;
}

/** Delivers the owner's copy to its miners, and to their replacements. Rejects if the listed miners do not have it. */
export async function send(file: string, owner: string, rpc: string, signal: AbortSignal): Promise<void> {
  await holdfast(['send', file, '--owner', owner, '--rpc', rpc], signal);
}

async function holdfast(args: string[], signal?: AbortSignal): Promise<string> {
  const binary = process.env.HOLDFAST_BIN ?? 'holdfast';
  // A large file's declaration can exceed the default buffer.
  const { stdout } = await promisify(execFile)(binary, [...args, '--json'], { signal, maxBuffer: Infinity });
  return stdout;
}

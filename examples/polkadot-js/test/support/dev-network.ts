// A temporary `holdfast dev` network.

import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { HOLDFAST_BIN } from './command.js';

const START_MS = 180_000;
const STOP_MS = 60_000;
const LOG_TAIL_CHARS = 8_000;

interface Announcement {
  rpc: string;
  miners: { http: string }[];
  /** The bearer tokens of two PDP services. */
  tokens: { pdp: string; pdpOther: string };
}

export interface DevNetwork extends Announcement {
  stop(): Promise<void>;
}

export async function startDevNetwork(...options: string[]): Promise<DevNetwork> {
  const args = ['dev', '--random-ports', '--json', ...options];
  const dev = spawn(HOLDFAST_BIN, args, { stdio: ['ignore', 'pipe', 'pipe'] });
  let log = '';
  dev.stderr.setEncoding('utf8').on('data', (text: string) => (log = (log + text).slice(-LOG_TAIL_CHARS)));
  const ended = new Promise<string>((resolve) => {
    dev.once('exit', (code, signal) => resolve(`exited with ${code ?? signal}`));
    dev.once('error', (error) => resolve(`did not start: ${error.message}`));
  });

  async function stop(): Promise<void> {
    dev.kill('SIGTERM');
    const timer = setTimeout(() => dev.kill('SIGKILL'), STOP_MS);
    await ended;
    clearTimeout(timer);
    // A child that outlived it would hold these open, and the test run with them.
    dev.stdout.destroy();
    dev.stderr.destroy();
    if (dev.signalCode === 'SIGKILL') throw new Error(`holdfast dev had to be killed\n${log}`);
  }

  try {
    const line = await new Promise<string>((resolve, reject) => {
      const fail = (why: string) => reject(new Error(`holdfast dev ${why}\n${log}`));
      createInterface(dev.stdout).once('line', resolve);
      setTimeout(fail, START_MS, `was not ready after ${START_MS} ms`).unref();
      void ended.then(fail);
    });
    return { ...(JSON.parse(line) as Announcement), stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

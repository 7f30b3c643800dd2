// The chain's errors, in words.

import type { DispatchError } from '@polkadot/types/interfaces';

/** Where the chain's own words are for a programmer, or leave out what to do. */
const WORDS: Record<string, string> = {
  NoSpace: 'This account has no space yet.',
  NotEnoughSpace: 'This account has too little free space.',
  CannotAffordDeposit: 'This account lacks the funds for the file’s deposit.',
  OwnedUnderAnotherName: 'This account already owns this file, under another name.',
  NotOwner: 'This account does not own the file.',
  StillCalculating: 'A file cannot be deleted until its Calculate has ended.',
  PriceAboveLimit: 'The price rose after it was shown, so nothing was bought.',
};

export class Refusal extends Error {
  constructor(
    /** The error's name in its pallet. */
    readonly reason: string,
    message: string,
  ) {
    super(message);
  }
}

export function refusalOf(error: DispatchError): Refusal {
  if (!error.isModule) return new Refusal(error.type, `The chain refused: ${JSON.stringify(error.toHuman())}.`);
  const { name, docs } = error.registry.findMetaError(error.asModule);
  if (name === 'TooFewMiners') {
    // An error's fields follow its index.
    const [, needed, found] = error.asModule.toU8a().subarray(1);
    const advice = 'Choose fewer losses to survive, or wait for more miners.';
    return new Refusal(name, `Too few miners: this file needs ${needed}, and ${found} can take it. ${advice}`);
  }
  return new Refusal(name, WORDS[name] ?? (docs.join(' ').trim() || `The chain refused: ${name}.`));
}

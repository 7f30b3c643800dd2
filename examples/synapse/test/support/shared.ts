// The helpers of the polkadot-js example. They import nothing but Node.js, so its packages need not be installed.

export { run } from '../../../polkadot-js/test/support/command.js';
export { type DevNetwork, startDevNetwork } from '../../../polkadot-js/test/support/dev-network.js';
export { seededBytes } from '../../../polkadot-js/test/support/seeded.js';

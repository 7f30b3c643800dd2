"""The machines of the network, and its pace."""

from dataclasses import dataclass

BLOCK_SECONDS = 2
PERIOD_SECONDS = 90
MAX_FAULTS = 2

NODE_PORT = 30333
RPC_PORT = 9944
TRANSFER_PORT = 30400
HTTP_PORT = 8080
S3_PORT = 8333

SUBNET = "10.77.0"
USER_ADDRESS = f"{SUBNET}.1"


@dataclass(frozen=True)
class Host:
    name: str
    number: int
    # The validator that a miner or the gateway uses.
    node: "Host | None" = None

    @property
    def address(self) -> str:
        return f"{SUBNET}.{self.number}"

    @property
    def rpc(self) -> str:
        return f"ws://{(self.node or self).address}:{RPC_PORT}"


VALIDATORS = [Host(name, 10 + at) for at, name in enumerate(["alpha", "beta", "gamma", "delta"])]
# Never disturbed, so that the run can always ask the chain.
STEADY_NODE, *EXPOSED_NODES = VALIDATORS

# These two must end without a fault. The first loses only files that are caches. The second is also
# killed and paused, for a small part of a proving period.
STEADY_MINERS = [Host(f"miner{at}", 20 + at, STEADY_NODE) for at in range(2)]
EXPOSED_MINERS = [Host(f"miner{at}", 20 + at, VALIDATORS[at % len(VALIDATORS)]) for at in range(2, 10)]
MINERS = STEADY_MINERS + EXPOSED_MINERS

GATEWAY = Host("gateway", 40, EXPOSED_NODES[0])
HOSTS = [*VALIDATORS, *MINERS, GATEWAY]

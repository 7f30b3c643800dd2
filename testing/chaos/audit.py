"""The final check, on a network that is whole again."""

import shutil
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from chaos.errors import Refused
from chaos.hosts import GATEWAY, HOSTS, PERIOD_SECONDS, STEADY_MINERS, VALIDATORS
from chaos.network import Network
from chaos.record import Record
from chaos.workload import Workload

# A suspended miner is back with its next proof, and a repair may have to be drawn twice.
TIMEOUT_SECONDS = 3 * PERIOD_SECONDS
RETRY_SECONDS = 5
READERS = 3


@dataclass(frozen=True)
class Claim:
    route: str
    what: object
    check: Callable[[], None]
    may_be_refused: bool = False


class Audit:
    def __init__(self, network: Network, workload: Workload, record: Record) -> None:
        self.network = network
        self.workload = workload
        self.record = record

    def read_everything_back(self) -> None:
        reads = [
            Claim(route, stored, partial(read, stored, None), stored.is_forfeit)
            for interface in self.workload.interfaces
            for route, read in interface.routes.items()
            for stored in self.record.of(interface.name)
        ]
        pdp = self.workload.pdp
        additions = [Claim("data set", one, partial(pdp.check_addition, one)) for one in pdp.additions]
        self.record.say(f"Making {len(reads)} reads, and checking {len(additions)} additions to data sets")
        model = Claim("s3 model", "the bucket", self.workload.s3.check_model)
        self.settle([*reads, *additions, model])

        # The gateway's disk would hide what the bank has lost.
        self.record.say("Reading the Xet files and the bucket again, without their cache and its catalog")
        directory = self.network.directory(GATEWAY)
        self.settle([Claim("flush", "the gateway's backlog", partial(self.flush, directory))])
        self.check_alive()
        self.network.kill(GATEWAY)
        for name in ["xet/cache", "objects"]:
            shutil.rmtree(directory / name)
        self.network.start(GATEWAY)
        self.network.wait_until_serving(GATEWAY)
        self.settle([model, *(claim for claim in reads if claim.route in ("hf-xet", "boto3"))])

    def flush(self, directory: Path) -> None:
        self.network.ask("gateway", "flush", "-d", directory)

    def settle(self, claims: list[Claim]) -> None:
        """What is still refused when patience runs out is lost."""
        refused = self.try_each(claims)
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while refused and time.monotonic() < deadline and not self.record.wrong:
            time.sleep(RETRY_SECONDS)
            refused = self.try_each([claim for claim, _ in refused])
        self.record.lost |= {str(claim.what): f"{claim.route}: {refusal}" for claim, refusal in refused}

    def try_each(self, claims: list[Claim]) -> list[tuple[Claim, Refused]]:
        pool = ThreadPoolExecutor(READERS)
        try:
            refusals = pool.map(lambda one: self.record.attempt(one.route, one.what, one.check), claims)
            outcomes = zip(claims, refusals, strict=True)
            return [(claim, refusal) for claim, refusal in outcomes if refusal and not claim.may_be_refused]
        finally:
            # An interruption must not wait for the rest.
            pool.shutdown(wait=False, cancel_futures=True)

    def check_standing(self) -> None:
        rows = {row["account"]: row for row in self.network.ask("miners")}
        for miner, account in self.network.accounts.items():
            state, proven, faults = (rows[account][key] for key in ["state", "provenPeriods", "faults"])
            self.record.say(f"{miner.name}: {state}, proven periods {proven}, faults {faults}")
            if miner in STEADY_MINERS and (faults or state != "Active"):
                self.record.problem(f"{miner.name} could always prove, yet is {state} with {faults} faults")
        states = [validator["state"] for validator in self.network.ask("network", "show")["validators"]]
        if states != ["Active"] * len(VALIDATORS):
            self.record.problem(f"no validator cheated, yet they are {states}")

    def check_alive(self) -> None:
        for host, status in self.network.exited().items():
            self.record.problem(f"{host.name} stopped by itself, with status {status}")

    def check_servers(self) -> None:
        self.check_alive()
        for host in HOSTS:
            with self.network.log(host).open(errors="replace") as log:
                if panic := next((line for line in log if "panicked at" in line), None):
                    self.record.problem(f"{host.name}: {panic.strip()}")

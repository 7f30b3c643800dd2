"""One run, from an empty directory to the last check."""

import signal
import time
from contextlib import ExitStack
from pathlib import Path

from chaos.audit import Audit
from chaos.faults import Injector
from chaos.interface import UPLOAD_SECONDS
from chaos.lan import Lan
from chaos.network import Network
from chaos.processes import Processes
from chaos.record import Record, clock
from chaos.schedule import plan
from chaos.workload import Workload

# For the launch and the final check, which also gets half of the run's length.
SPARE_SECONDS = 20 * 60
ENDING_SIGNALS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGALRM]


class Interrupted(BaseException):
    """No handler of errors may take this for one of its own."""


def ignore_signals() -> None:
    for number in ENDING_SIGNALS:
        signal.signal(number, signal.SIG_IGN)


def interrupt(number: int, _frame: object) -> None:
    # A second Ctrl-C must not leave the network running.
    ignore_signals()
    raise Interrupted("the run took too long" if number == signal.SIGALRM else signal.Signals(number).name)


def run(binary: str, root: Path, record: Record, seed: int, length: int) -> None:
    schedule = plan(seed, length)
    print(f"The schedule of seed {seed}:", *(f"{clock(one.at)}  {one}" for one in schedule), "", sep="\n")

    with ExitStack() as cleanup:
        lan, processes = Lan(), Processes(binary, root / "scratch")
        cleanup.callback(lan.close)
        cleanup.callback(processes.close)
        cleanup.callback(ignore_signals)
        for number in ENDING_SIGNALS:
            signal.signal(number, interrupt)
        signal.alarm(length * 3 // 2 + SPARE_SECONDS)

        record.say(f"Launching in {root}, in the namespaces {lan.prefix}-*")
        lan.build()
        network = Network(root, lan, processes)
        network.launch()
        record.say("The network is up, and the schedule begins")

        record.began = time.monotonic()
        workload = Workload(network, record, seed)
        cleanup.callback(workload.stopping.set)
        workload.start()
        Injector(network, workload, record).follow(schedule, length)

        record.say("Every fault is undone; waiting for the last uploads")
        workload.stop(2 * UPLOAD_SECONDS)
        audit = Audit(network, workload, record)
        audit.read_everything_back()
        audit.check_standing()
        audit.check_servers()

"""Runs a network under faults, and exits with 0 only if it kept its promise."""

import argparse
import os
import secrets
import shutil
import sys
import tempfile
import traceback
from pathlib import Path

from chaos.errors import Aborted, Refused
from chaos.record import Record
from chaos.run import Interrupted, run
from chaos.summary import failures, summary


def main() -> int:
    parser = argparse.ArgumentParser("scripts/chaos", description=__doc__)
    parser.add_argument("--minutes", type=int, default=30)
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**6))
    args = parser.parse_args()
    binary = os.environ["HOLDFAST_BIN"]

    root = Path(tempfile.mkdtemp(prefix="holdfast-chaos."))
    for name in ["logs", "scratch"]:
        (root / name).mkdir()
    record = Record(root / "logs/journal.log")
    try:
        # A copy, since a build during the run would replace what the restarts start.
        run(shutil.copy(binary, f"{root}/holdfast"), root, record, args.seed, args.minutes * 60)
    except (Aborted, Interrupted, Refused) as error:
        record.problems.append(f"stopped: {error}")
    except Exception:
        record.problems.append(f"stopped: {traceback.format_exc()}")

    print(summary(record))
    record.note(summary(record))
    if not failures(record):
        shutil.rmtree(root)
        return 0
    print(f"The logs are in {root}/logs, beside each host's directory.")
    print(f"For the same schedule: scripts/chaos --minutes {args.minutes} --seed {args.seed}")
    return 1


if __name__ == "__main__":
    sys.exit(main())

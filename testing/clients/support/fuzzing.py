"""One Schemathesis run. It is in this process, so that its hooks share the test's state."""

import os
from collections import Counter
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any

import pytest
import requests
import schemathesis
from schemathesis import Case, HookContext, Response
from schemathesis.cli import schemathesis as cli
from schemathesis.transport.serialization import Binary

from support.mixing import Mixer
from support.urls import confined, is_opaque, redirected, redirected_bytes

FRAMING_HEADERS = {"content-length", "transfer-encoding"}
CONFIG = Path(__file__).parent.parent / "schemathesis.toml"
SEED = int(os.environ.get("HOLDFAST_FUZZ_SEED", "1"))
EXAMPLES = int(os.environ.get("HOLDFAST_FUZZ_EXAMPLES", "40"))
METHODS = ("get", "head", "post", "put", "patch", "delete")
# How much of a request is made real: all of it, most of it, or nothing.
SHARES = (1, 1, 0.8, 0)


@dataclass
class Outcome:
    exit_code: int
    # For each operation of the document, how often each status came.
    statuses: dict[str, Counter[int]]
    stopped: list[AssertionError]

    def never_succeeded(self) -> list[str]:
        return [label for label, statuses in self.statuses.items() if not has_success(statuses)]


def has_success(statuses: Counter[int]) -> bool:
    return any(200 <= status < 300 for status in statuses)


def operations_of(url: str) -> list[str]:
    paths = requests.get(f"{url}/openapi.json", timeout=60).json()["paths"]
    return [f"{method.upper()} {path}" for path in paths for method in METHODS if method in paths[path]]


def redirect_urls(case: Case, loopback: str) -> None:
    case.query = redirected(case.query, loopback)
    body = case.body.data if isinstance(case.body, Binary) else case.body
    if not isinstance(body, bytes):
        case.body = redirected(body, loopback)
    elif not is_opaque(case.method, case.path):
        case.body = redirected_bytes(body, loopback)


def fuzz(url: str, loopback: str, mix: Callable[[Mixer, Case], None]) -> Outcome:
    statuses = {label: Counter() for label in operations_of(url)}
    random = Random(SEED)

    def before_call(_context: HookContext, case: Case, _kwargs: dict[str, Any]) -> None:
        # Generated cases may share their parts.
        case.path_parameters, case.query = deepcopy(case.path_parameters), deepcopy(case.query)
        if isinstance(case.body, dict):
            case.body = deepcopy(case.body)
        # With a made-up value for one of these, the request is not HTTP, and reaches no route.
        for name in [name for name in case.headers or {} if name.lower() in FRAMING_HEADERS]:
            del case.headers[name]
        share = random.choice(SHARES) if has_success(statuses[case.operation.label]) else 1
        mix(Mixer(random, share), case)
        redirect_urls(case, loopback)

    def after_call(_context: HookContext, case: Case, response: Response) -> None:
        # Other methods are tried too, and OPTIONS always succeeds.
        if case.method.lower() == case.operation.method.lower():
            statuses[case.operation.label][response.status_code] += 1

    arguments = ["--config-file", str(CONFIG), "run", f"{url}/openapi.json"]
    arguments += ["--seed", str(SEED), "--max-examples", str(EXAMPLES)]
    schemathesis.hook(before_call)
    schemathesis.hook(after_call)
    try:
        with confined(url, loopback) as stopped, pytest.raises(SystemExit) as ended:
            cli.main(arguments)
    finally:
        schemathesis.hooks.unregister_all()

    for label, counts in statuses.items():
        print(f"{label:<62}", *(f"{status}:{count}" for status, count in sorted(counts.items())))
    print(sum(counts.total() for counts in statuses.values()), "requests")
    return Outcome(ended.value.code, statuses, stopped)

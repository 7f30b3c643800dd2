"""Putting real uploads, miners and methods into generated requests for the gateway's `/api/v1`."""

from dataclasses import dataclass

import requests
from schemathesis import Case

from support.mixing import Mixer

TIMEOUT_SECONDS = 60


@dataclass
class ConsoleMixing:
    gateway: str
    miner: str
    # The newest that this made, which a generated request may have deleted.
    upload: str = ""

    def mix(self, mixer: Mixer, case: Case) -> None:
        mixer.put_in_path(case, account=self.miner)
        mixer.put(case.body, method=mixer.random.choice(["chain_getHeader", "state_call", "rpc_methods"]))
        if "id" in case.path_parameters:
            mixer.put_in_path(case, id=self.open_upload())

    def open_upload(self) -> str:
        url = f"{self.gateway}/api/v1/uploads"
        if not (self.upload and requests.get(f"{url}/{self.upload}", timeout=TIMEOUT_SECONDS).ok):
            reply = requests.post(url, data=b"a file", timeout=TIMEOUT_SECONDS)
            self.upload = reply.json()["id"] if reply.ok else "none"
        return self.upload

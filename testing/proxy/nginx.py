"""nginx with the configuration that the manual gives, and a certificate for it."""

import base64
import hashlib
import re
import socket
from dataclasses import dataclass
from pathlib import Path

from chaos.processes import Processes
from programs import output_of, wait_until

MANUAL = Path(__file__).parents[2] / "docs/gateway.md"
PORT = 443
URL = "https://127.0.0.1"

# What a distribution's nginx.conf would put around the server block. Without a master, one signal ends it.
SURROUNDINGS = """
daemon off;
master_process off;
pid nginx.pid;
error_log stderr info;
events {}
http {
    access_log access.log;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    scgi_temp_path scgi;
    uwsgi_temp_path uwsgi;
    include server.conf;
}
"""


@dataclass(frozen=True)
class Certificate:
    authority: Path
    chain: Path
    key: Path
    # The SHA-256 of the public key, in Base64.
    pin: str

    @classmethod
    def issue(cls, processes: Processes) -> "Certificate":
        """For 127.0.0.1, by an authority that is made for it."""
        authority, chain, key = (processes.home / name for name in ["ca.pem", "fullchain.pem", "privkey.pem"])
        new = "openssl req -x509 -days 1 -noenc -newkey ec -pkeyopt ec_paramgen_curve:P-256"
        output_of(processes, *new.split(), "-subj", "/CN=Test CA", "-keyout", "ca.key", "-out", authority)
        leaf = "-subj /CN=proxy -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
        files = ["-CA", authority, "-CAkey", "ca.key", "-keyout", key, "-out", chain]
        output_of(processes, *new.split(), *leaf.split(), *files)
        public = output_of(processes, "openssl", "pkey", "-in", key, "-pubout", "-outform", "DER")
        return cls(authority, chain, key, base64.b64encode(hashlib.sha256(public).digest()).decode())


def replace_once(text: str, old: str, new: str) -> str:
    assert text.count(old) == 1, f"the nginx block of {MANUAL} should have {old!r} once"
    return text.replace(old, new)


def documented_server(upstream: str, certificate: Certificate) -> str:
    """Only what an operator has to fill in is changed."""
    [block] = re.findall(r"^```nginx\n(.*?)^```", MANUAL.read_text(), re.DOTALL | re.MULTILINE)
    block = replace_once(block, "/etc/ssl/gateway.example/fullchain.pem", str(certificate.chain))
    block = replace_once(block, "/etc/ssl/gateway.example/privkey.pem", str(certificate.key))
    return replace_once(block, "http://127.0.0.1:8080", upstream)


def without_http2(server: str) -> str:
    return replace_once(server, " http2;", ";")


def is_listening() -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", PORT)) == 0


def start_nginx(processes: Processes, server: str) -> None:
    home, log = processes.home, processes.home / "nginx.log"
    (home / "nginx.conf").write_text(SURROUNDINGS)
    (home / "server.conf").write_text(server)
    with log.open("wb") as output:
        process = processes.start(["nginx", "-e", "stderr", "-p", str(home), "-c", "nginx.conf"], output, {})
    wait_until(is_listening, "nginx to listen", process, log)

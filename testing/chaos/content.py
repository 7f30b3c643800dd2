"""What is uploaded, and the comparison with what comes back."""

import hashlib
import random
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import NamedTemporaryFile

from chaos.errors import Refused, Wrong

MIN_BYTES = 127
MAX_BYTES = 3_000_000


@dataclass(frozen=True)
class Content:
    """Of two with one label, the shorter is the start of the longer."""

    label: str
    size: int

    @classmethod
    def drawn(cls, label: str, dice: random.Random) -> "Content":
        """Sizes are spread over every order of magnitude, with more of them among the large."""
        return cls(label, round(MIN_BYTES * (MAX_BYTES / MIN_BYTES) ** dice.triangular(0, 1, 0.9)))

    def data(self) -> bytes:
        return hashlib.shake_256(self.label.encode()).digest(self.size)

    @contextmanager
    def as_file(self, directory: Path) -> Iterator[str]:
        with NamedTemporaryFile(dir=directory) as file:
            file.write(self.data())
            file.flush()
            yield file.name

    def check(self, span: range | None, received: bytes, failure: str | None) -> None:
        """A read that fails may stop early, but what it gave until then must be right."""
        expected = self.data()[span.start : span.stop] if span else self.data()
        if failure and expected.startswith(received):
            raise Refused(failure)
        if received != expected:
            pairs = enumerate(zip(received, expected, strict=False))
            first = next((at for at, (got, due) in pairs if got != due), min(len(received), len(expected)))
            raise Wrong(f"{len(received)} bytes for {len(expected)} of {span or 'all'}, differing at {first}")

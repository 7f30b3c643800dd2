"""The figures of a run, and its verdict."""

from chaos.record import Record

INTERFACES = ["bank", "pdp", "xet", "s3"]
SHOWN = 20


def failures(record: Record) -> list[str]:
    return [
        *(f"wrong: {one}" for one in record.wrong),
        *(f"lost: {what}: {why}" for what, why in record.lost.items()),
        *record.problems,
        *(f"no {name} upload was acknowledged" for name in INTERFACES if not record.of(name)),
    ]


def row(name: str, *cells: object) -> str:
    return f"{name:<28}" + "".join(f"{cell!s:>14}" for cell in cells)


def table(record: Record, title: str, *outcomes: str) -> list[str]:
    subjects = sorted({subject for subject, outcome in list(record.counts) if outcome in outcomes})
    rows = [row(subject, *(record.counts[subject, outcome] for outcome in outcomes)) for subject in subjects]
    return ["", row(title, *outcomes), *rows]


def summary(record: Record) -> str:
    found = failures(record)
    lines = [
        *table(record, "Uploads", "acknowledged", "refused"),
        *table(record, "Reads", "right", "unavailable"),
        "",
        row("Faults", "injected"),
        *(row(kind, times) for kind, times in sorted(record.injected.items())),
        "",
        row("Bytes acknowledged", sum(stored.content.size for stored in record.stored)),
        row("PDP pieces left damaged", sum(stored.is_forfeit for stored in record.stored)),
        row("Starts that found no node", record.starts_without_node),
        row("Lost", len(record.lost)),
        row("Wrong", len(record.wrong)),
        "",
        *found[:SHOWN],
    ]
    if len(found) > SHOWN:
        lines.append(f"and {len(found) - SHOWN} more")
    return "\n".join([*lines, "FAILED" if found else "PASSED"])

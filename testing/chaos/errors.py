"""The ways in which a step can fail."""


class Refused(Exception):
    """Holdfast said no, or nothing in time. Under faults it may."""


class Wrong(Exception):
    """Holdfast gave an answer that is false. It never may."""


class Aborted(Exception):
    """The run itself cannot go on."""

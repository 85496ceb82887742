"""The judges: scenarios, worlds and checks that import nothing of svep, so that they cannot share its mistakes.

They meet svep only as a user does: through its files, its HTTP routes and `svep cosimulate`.
"""

from collections.abc import Iterable

Finding = tuple[bool | None, str]  # whether a check holds, or None if it could not be made; and its figures

_LABELS = {True: "ok     ", False: "MISSED ", None: "skipped"}


def report(findings: Iterable[Finding]) -> int:
    """Print each as it comes. Returns the exit status."""
    has_missed = False
    for holds, text in findings:
        print(_LABELS[holds], text, flush=True)
        has_missed |= holds is not None and not holds
    return int(has_missed)

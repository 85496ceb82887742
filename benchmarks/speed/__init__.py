"""Every speed figure, in one run."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """One row of the report. A row with no target is there for comparison."""

    name: str
    measured: str
    target: str = ""
    is_met: bool = True

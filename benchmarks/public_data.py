"""Other people's maps and latency traces, which are not part of svep. docs/reference/benchmarks.md lists them."""

import functools
import json
import os
from pathlib import Path

from benchmarks.judges import Finding

FOLDER = Path(os.environ.get("SVEP_DATA") or Path(__file__).parents[2] / "shared" / "data").resolve()
JUNCTIONS = [FOLDER / "commonroad" / name for name in ("FRA_Anglet-1_1_T-1.xml", "ZAM_Tjunction-1_42_T-1.xml")]


@functools.cache
def trace(name: str) -> list[float] | None:
    """Round trips in ms, as measured on a 5G network. None if the file is not there."""
    path = FOLDER / "latency" / f"{name}.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else None


def has_junctions() -> bool:
    return all(path.exists() for path in JUNCTIONS)


def skipped(label: str) -> Finding:
    return None, f'{label}: its data is not in {FOLDER}; see "Public data" in docs/reference/benchmarks.md'

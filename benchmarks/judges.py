"""The outside judges, from the folder that holds `acceptance/` and `data/`."""

import importlib
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

Finding = tuple[bool, str]  # whether a check holds, and its figures


def acceptance(shared: Path, module: str) -> Any:
    folder = shared / "acceptance"
    if not (folder / f"{module}.py").is_file():
        sys.exit(f"{folder} has no {module}.py")
    sys.dont_write_bytecode = True
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    return importlib.import_module(module)


def report(findings: Iterable[Finding]) -> int:
    """Print each as it comes. Returns the exit status."""
    has_missed = False
    for holds, text in findings:
        print("ok    " if holds else "MISSED", text, flush=True)
        has_missed |= not holds
    return int(has_missed)

"""Change each piece of svep_core/safety in turn, with mutmut, and run that package's own tests on it.

    python -m benchmarks.mutants           all of it
    python -m benchmarks.mutants --again   only the last run's survivors, and the functions that have changed since

A mutant that passes the tests must have its reason in survivors.toml, beside this file. It exits with 1 if one
has none, or if that file explains one that no longer survives.
"""

import argparse
import contextlib
import json
import os
import shutil
import subprocess
import sys
import tomllib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mutmut.mutation.diff_apply import get_diff_for_mutant
from mutmut.stats import status_by_exit_code

from benchmarks.mutants.workshop import ROOT, SAFETY, set_up

Change = tuple[str, str]  # the module, and the line as the mutant has it

_FOLDER = ROOT / "out" / "mutants"
_NOTICED = {"killed", "timeout"}  # the second is a loop that no longer ends
# Kernels run as Python, so that no mutant is compiled. Other plugins would only slow each start of pytest.
_ENVIRONMENT = {"NUMBA_DISABLE_JIT": "1", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONPATH": ""}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--again", action="store_true")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="mutants at a time (default: all cores)")
    args = parser.parse_args()

    if args.again:
        _forget_survivors()
    else:
        shutil.rmtree(_FOLDER, ignore_errors=True)
    set_up(_FOLDER)
    if _run_mutmut(args.jobs):
        print(f"mutmut failed; see {_FOLDER / 'log'}", file=sys.stderr)
        return 1
    count, survivors = _survivors()
    explained = Counter(_explained())
    unexplained, outdated = survivors - explained, explained - survivors
    for label, changes in (("SURVIVES", unexplained), ("OUTDATED", outdated)):
        for module, line in changes.elements():
            print(f"{label} {module}: {line}")
    print(f"{count} mutants: {count - survivors.total()} killed, {(survivors & explained).total()} explained")
    return 1 if unexplained or outdated else 0


def _run_mutmut(jobs: int) -> int:
    command = [sys.executable, "-m", "mutmut", "run", "--max-children", str(jobs)]
    with (_FOLDER / "log").open("w") as log:
        return subprocess.run(command, cwd=_FOLDER, env=os.environ | _ENVIRONMENT, stdout=log, stderr=log).returncode


def _records() -> Iterator[tuple[Path, dict[str, Any]]]:
    """mutmut's record for each module. In its `exit_code_by_key`, null stands for a mutant that is yet to be run."""
    for path in sorted((_FOLDER / "mutants" / SAFETY).rglob("*.py.meta")):
        if (ROOT / _module_of(path)).exists():
            yield path, json.loads(path.read_text(encoding="utf-8"))


def _module_of(record: Path) -> Path:
    return record.relative_to(_FOLDER / "mutants").with_suffix("")


def _unnoticed(record: dict[str, Any]) -> list[str]:
    return [mutant for mutant, code in record["exit_code_by_key"].items() if status_by_exit_code[code] not in _NOTICED]


def _forget_survivors() -> None:
    for path, record in _records():
        record["exit_code_by_key"] |= dict.fromkeys(_unnoticed(record))
        path.write_text(json.dumps(record), encoding="utf-8")
    (_FOLDER / "mutants" / "mutmut-stats.json").unlink(missing_ok=True)  # which tests call which function


def _survivors() -> tuple[int, Counter[Change]]:
    """How many mutants there were, and those that no test noticed."""
    count, survivors = 0, Counter[Change]()
    with contextlib.chdir(_FOLDER):
        for path, record in _records():
            module = _module_of(path)
            count += len(record["exit_code_by_key"])
            for mutant in _unnoticed(record):
                survivors[module.stem, _changed_line(get_diff_for_mutant(mutant, path=module))] += 1
    return count, survivors


def _changed_line(diff: str) -> str:
    _, _, *lines = diff.splitlines()  # the first two name the file
    return " ".join(line[1:].strip() for line in lines if line.startswith("+"))


def _explained() -> list[Change]:
    groups = tomllib.loads(Path(__file__).with_name("survivors.toml").read_text(encoding="utf-8"))
    return [
        (module, line) for module, reasons in groups.items() for one in reasons if one["why"] for line in one["lines"]
    ]


if __name__ == "__main__":
    sys.exit(main())

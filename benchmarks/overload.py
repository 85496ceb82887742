"""Junction runs over WebSockets beside busy processes. They may be slow, but everybody must arrive.

    python -m benchmarks.overload SHARED [--busy 30] [--runs 6]

The busy processes end with the runs, or by themselves after ten minutes. It exits with 1 if a run has a fault.
"""

import argparse
import contextlib
import subprocess
import sys
from pathlib import Path

from benchmarks.accept import JUNCTIONS, Checks
from benchmarks.judges import acceptance, report
from svep_app.kernels import prepare_kernels

_SPIN = "import time\nend = time.monotonic() + 600\nwhile time.monotonic() < end: pass"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("shared", type=Path, metavar="SHARED")
    parser.add_argument("--busy", type=int, default=30)
    parser.add_argument("--runs", type=int, default=6)
    args = parser.parse_args()
    shared = args.shared.resolve()
    maps = [shared / "data" / "commonroad" / name for name in JUNCTIONS]
    scenarios = [acceptance(shared, "scenarios").junction(maps[seed % len(maps)], seed) for seed in range(args.runs)]
    prepare_kernels()
    with contextlib.ExitStack() as stack:
        for _ in range(args.busy):
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", _SPIN])).kill)
        outcome = Checks(shared, sample=False, seed=0).run(scenarios, "--transport", "websocket")
    return report([outcome.finding(f"over WebSockets, beside {args.busy} busy processes")])


if __name__ == "__main__":
    sys.exit(main())

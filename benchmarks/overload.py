"""Junction runs over WebSockets beside busy processes. They may be slow, but everybody must arrive.

    python -m benchmarks.overload [--busy 30] [--runs 6]

The busy processes end with the runs, or by themselves after ten minutes. It exits with 1 if a run has a fault.
"""

import argparse
import contextlib
import subprocess
import sys

from benchmarks import public_data
from benchmarks.accept import Checks
from benchmarks.judges import (
    report,
    scenarios,
)
from svep_app.kernels import prepare_kernels

_SPIN = "import time\nend = time.monotonic() + 600\nwhile time.monotonic() < end: pass"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--busy", type=int, default=30)
    parser.add_argument("--runs", type=int, default=6)
    args = parser.parse_args()
    label = f"over WebSockets, beside {args.busy} busy processes"
    if not public_data.has_junctions():
        return report([public_data.skipped(label)])
    maps = public_data.JUNCTIONS
    runs = [scenarios.junction(maps[seed % len(maps)], seed) for seed in range(args.runs)]
    prepare_kernels()
    with contextlib.ExitStack() as stack:
        for _ in range(args.busy):
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", _SPIN])).kill)
        outcome = Checks(sample=False, seed=0).run(runs, "--transport", "websocket")
    return report([outcome.finding(label)])


if __name__ == "__main__":
    sys.exit(main())

"""Check the commit protocol exhaustively, and then show that the check notices each of several flaws.

    python -m benchmarks.protocol

It exits with 1 if the protocol has a fault, or if a flaw goes unnoticed.
"""

import argparse
import sys

from benchmarks.protocol.flaws import FLAWS
from benchmarks.protocol.road import NAMES
from benchmarks.protocol.search import STARTS, Bound, Search

# States multiply with every freedom, so each search has either many cycles or all kinds of link and message.
BOUNDS = (Bound(cycles=3), Bound(cycles=2, slow=("east",), reporting=("east",)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cycles", type=int, help="search this one bound, in place of the usual ones")
    parser.add_argument("--slow", nargs="+", choices=NAMES, default=(), help="with --cycles: those on slow links")
    parser.add_argument("--reporting", nargs="+", choices=NAMES, default=(), help="with --cycles: those that report")
    args, missed = parser.parse_args(), 0
    for bound in [Bound(args.cycles, tuple(args.slow), tuple(args.reporting))] if args.cycles else BOUNDS:
        for start in STARTS:
            verdict = Search(start, bound).run()
            figures = f"{verdict.states:,} states, {verdict.ledgers:,} ledgers, {verdict.commits} commits"
            print("FAULT " if verdict.trace else "ok    ", f"{bound}, {start}: {figures}", flush=True)
            _show(verdict.trace)
            missed += bool(verdict.trace)
    for name, flaw in () if args.cycles else FLAWS.items():
        trace = flaw.search().trace
        print("found " if trace else "MISSED", f"if {name}", flush=True)
        _show(trace)
        missed += not trace
    return 1 if missed else 0


def _show(trace: tuple[str, ...]) -> None:
    for line in trace:
        print(f"         {line}")


if __name__ == "__main__":
    sys.exit(main())

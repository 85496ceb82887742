"""Measures every figure of the README, one benchmark after another. Nothing else should be running.

    python -m benchmarks.figures                  in full, which takes about two hours on two cores
    python -m benchmarks.figures --sample         a little of each, in minutes
    python -m benchmarks.figures Exact Fair       only those claims

It exits with 1 if a figure misses its target. One that needs public data which is not there says that it was skipped.
"""

import argparse
import shlex
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple


class Benchmark(NamedTuple):
    """A module of this package, with its arguments."""

    full: str
    sample: str


def _with_sample_flag(command: str) -> Benchmark:
    return Benchmark(command, f"{command} --sample")


CLAIMS = {  # by the names that they have in the README
    "Safe": [
        Benchmark("protocol", "protocol 'a cycle is opened twice'"),
        Benchmark("adversary", "adversary --episodes 100 --no-flaws"),
        Benchmark("crossings", "crossings --count 500"),
    ],
    "Efficient": [_with_sample_flag("prices trips")],
    "Fair": [_with_sample_flag("prices sharing priority")],
    "Real cars": [_with_sample_flag("accept cars")],
    "Exact": [_with_sample_flag("accept games")],
    "Little delay": [_with_sample_flag("accept traffic capacity")],
    "Fast": [
        _with_sample_flag("speed"),
        Benchmark("live --vehicles 100 --zones 5", "live --vehicles 32 --minutes 0.2"),
    ],
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("claims", nargs="*", metavar="CLAIM", help=", ".join(CLAIMS))
    parser.add_argument("--sample", action="store_true")
    args = parser.parse_args()
    if unknown := set(args.claims) - set(CLAIMS):
        parser.error(f"there is no claim {min(unknown)!r}; there are {', '.join(CLAIMS)}")
    missed = []
    for claim in args.claims or CLAIMS:
        for benchmark in CLAIMS[claim]:
            command = f"benchmarks.{benchmark.sample if args.sample else benchmark.full}"
            print(f"\n== {claim}: python -m {command}", flush=True)
            if subprocess.call([sys.executable, "-m", *shlex.split(command)], cwd=Path(__file__).parents[1]):
                missed.append(command)
    print("\nMissed a target, or broke down:" if missed else "\nNo target was missed.", *missed, sep="\n  ")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())

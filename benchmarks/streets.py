"""Ordinary street scenes, judged as a passenger or a bystander would judge them.

    python -m benchmarks.streets                  every case, with 30 seeds
    python -m benchmarks.streets hidden kerb      some of them
    python -m benchmarks.streets --sample

It exits with 1 if a case misses its target.
"""

import argparse
import sys

from benchmarks.judges import report, streets

_SEEDS, _SAMPLE = 30, 3  # three seeds reach every variant of each case
_LARGER_SAMPLES = {"kerb": 8}  # each loss of the person by the sensor costs seconds, which a mean of three cannot bear


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(streets.CASES))
    parser.add_argument("--sample", action="store_true", help="a few seeds")
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    parser.add_argument("--seeds", type=int, help="how many")
    args = parser.parse_args()
    if unknown := set(args.cases) - set(streets.CASES):
        parser.error(f"there is no case {min(unknown)!r}")
    counts = {case: _LARGER_SAMPLES.get(case, _SAMPLE) if args.sample else _SEEDS for case in streets.CASES}
    seeds = {case: range(args.seed, args.seed + (args.seeds or count)) for case, count in counts.items()}
    return report(streets.check(case, seeds[case]) for case in args.cases or streets.CASES)


if __name__ == "__main__":
    sys.exit(main())

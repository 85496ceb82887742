"""Trials of a cluster. Each starts its own NATS and nodes on loopback, and exits with 1 if a promise was broken."""

import argparse
import asyncio
import logging
import sys
import tempfile
from pathlib import Path

from benchmarks.cluster import corridor, costs, failover
from benchmarks.cluster.rig import load
from svep_app.kernels import prepare_kernels


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.cluster", description=__doc__)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the logs and NATS's files here")
    trials = parser.add_subparsers(required=True)
    for module in (failover, corridor, costs):
        trial = trials.add_parser(module.__name__.rpartition(".")[2], description=module.__doc__)
        module.add_arguments(trial)
        trial.set_defaults(run=module.run)
    args = parser.parse_args()
    logging.getLogger("svep_client").setLevel(logging.ERROR)
    prepare_kernels()
    print(f"before: {load()}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        faults = asyncio.run(args.run(args, args.keep or Path(folder)))
    print(f"after: {load()}", *(f"FAULT {fault}" for fault in faults), sep="\n")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())

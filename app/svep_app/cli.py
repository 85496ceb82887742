"""The `svep` command. Each module in `commands` adds one subcommand."""

import argparse
import importlib
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib.metadata import version

from svep_app import commands

_THREAD_POOLS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices are small, and more threads only get in each other's way. BLAS reads this when it is imported.
    for variable in _THREAD_POOLS:
        os.environ.setdefault(variable, "1")
    arguments = list(sys.argv[1:] if argv is None else argv)
    try:
        args = _parser(arguments[0] if arguments else "").parse_args(arguments)
        return int(args.run(args) or 0)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more on its way out, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1


def _parser(command: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="svep", description="A roadside unit that takes connected vehicles through junctions with no signals."
    )
    parser.add_argument("--version", action="version", version=f"svep {version('svep')}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    modules = [module.name for module in pkgutil.iter_modules(commands.__path__) if not module.name.startswith("_")]
    # A command does not wait for the imports of the others.
    for name in [name for name in modules if name.replace("_", "-") == command] or modules:
        importlib.import_module(f"{commands.__name__}.{name}").add_parser(subparsers)
    return parser

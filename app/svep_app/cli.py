"""The `svep` command. Each module in `commands` adds one subcommand."""

import argparse
import atexit
import gc
import importlib
import os
import sys
from collections.abc import Sequence

from svep_app import commands

_THREAD_POOLS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_INTERRUPTED = 130
# New objects between two collections. At the usual 700, collecting is an eighth of importing and of compiling.
_COLLECT_AFTER = 50_000


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices are small, and more threads only get in each other's way. BLAS reads this when it is imported.
    for variable in _THREAD_POOLS:
        os.environ.setdefault(variable, "1")
    gc.set_threshold(_COLLECT_AFTER)
    atexit.register(gc.freeze)  # or Python searches all that was imported for garbage before it exits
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
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in commands.SUMMARIES.items():
        if name == command:
            importlib.import_module(f"{commands.__name__}.{name.replace('-', '_')}").add_parser(subparsers)
        else:
            subparsers.add_parser(name, help=summary)
    return parser


class _ShowVersion(argparse.Action):
    """argparse's own needs the version beforehand, and looking it up takes longer than all the rest of `--help`."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"svep {version('svep')}")
        parser.exit()

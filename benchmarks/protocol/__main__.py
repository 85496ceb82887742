"""Check the protocol exhaustively, and then show that the check notices each of several flaws.

    python -m benchmarks.protocol

It exits with 1 if the protocol has a fault, or if a flaw goes unnoticed.
"""

import argparse
import sys
import time
from dataclasses import replace

from benchmarks.protocol.flaws import FLAWS
from benchmarks.protocol.search import Search
from benchmarks.protocol.stories import STORIES


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="?", default="", help="only the stories and flaws that have these in their name")
    parser.add_argument("--cycles", type=int, help="search so many cycles of each story, and look for no flaws")
    args, missed = parser.parse_args(), 0
    for name in (name for name in STORIES if args.words in name):
        story = replace(STORIES[name], steps=tuple(range(args.cycles))) if args.cycles else STORIES[name]
        verdict = Search(story).run()
        figures = f"cycles at {story.steps}, {verdict.states:,} states, {verdict.zones:,} of the zone"
        _show("FAULT " if verdict.trace else "ok    ", f"{name}: {figures}", verdict.trace)
        missed += bool(verdict.trace)
    for name in (name for name in FLAWS if args.words in name and not args.cycles):
        trace = FLAWS[name].search().trace
        _show("found " if trace else "MISSED", f"if {name}", trace)
        missed += not trace
    print(f"{time.process_time():.0f} s of processor time")
    return 1 if missed else 0


def _show(verdict: str, heading: str, trace: tuple[str, ...]) -> None:
    print(verdict, heading, *(f"\n         {line}" for line in trace), flush=True)


if __name__ == "__main__":
    sys.exit(main())

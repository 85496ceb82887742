"""`svep cosimulate`: the planner for another simulator's world."""

import argparse
import json
import sys
from typing import Any


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "cosimulate",
        description="Read one JSON object a line, and answer each with one line: first a scenario, and then what is "
        "measured at each step. docs/reference/cosimulation.md has the format.",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from svep_app.bridges.cosimulation.lines import Conversation, lines_of
    from svep_app.kernels import prepare_kernels

    prepare_kernels()
    conversation = Conversation()
    for line in lines_of(sys.stdin.buffer):
        print(json.dumps(conversation.answer(line)), flush=True)
    return 0

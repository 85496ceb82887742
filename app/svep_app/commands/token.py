"""`svep token`: a good token for the operator."""

import argparse
from typing import Any

from svep_app.service.auth.secret import new_token


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "token",
        description="Print a new token of 256 random bits: export SVEP_OPERATOR_TOKEN=$(svep token)",
    )
    parser.set_defaults(run=run)


def run(_: argparse.Namespace) -> int:
    print(new_token())
    return 0

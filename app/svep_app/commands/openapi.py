"""`svep openapi`: the description of the HTTP API."""

import argparse
import json
from typing import Any


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser("openapi", description="Print the OpenAPI document of the HTTP API.")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from svep_app.service.http.app import create_api

    print(json.dumps(create_api().openapi(), indent=1))
    return 0

"""`svep plot`: a result as a picture."""

import argparse
import sys
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from svep_app import research
from svep_app.maps.errors import InputError, explain


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "plot",
        description="Draw the time-space diagram and the speeds of a RESULT, or animate it from above.",
        epilog="Exits with 0 if the picture was written, and 2 on bad input.",
    )
    parser.add_argument("result", type=Path, metavar="RESULT", help="as `svep run` writes it, gzipped or not")
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="PICTURE",
        help=".png, .svg, .pdf, .jpg or .eps for the diagrams; .gif, or with ffmpeg .mp4, for the animation",
    )
    parser.add_argument("--scenario", type=Path, metavar="FILE", help="for an old result that does not carry its own")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    try:
        research.plot(args.result, args.out, args.scenario and research.load(args.scenario))
    except InputError as error:
        cause = str(error)
    except ValidationError as error:
        cause = f"{args.result if error.title == 'Result' else args.scenario}: {explain(error)}"
    except OSError as error:
        cause = f"{error.filename or args.out}: {error.strerror}"
    else:
        return 0
    print(f"svep plot: {cause}", file=sys.stderr)
    return 2

"""`svep import-data`: a single server's data directory, into a cluster."""

import argparse
import asyncio
import sys
from collections import Counter
from pathlib import Path
from typing import Any

from svep_app.service.cluster import settings
from svep_app.service.telemetry import logs


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "import-data",
        description="Copy the zones, runs and tokens of a stopped server into a cluster. It may be repeated.",
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="the server's --data-dir")
    settings.add_arguments(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from svep_app.service.errors import Refusal, StartupError

    logs.configure("error")
    try:
        if (cluster := settings.settings_from(args)) is None:
            raise StartupError("give --cluster")
        counts = asyncio.run(_import(args.folder, cluster))
    except (StartupError, Refusal) as error:
        print(f"svep import-data: {error}", file=sys.stderr)
        return 2
    print(", ".join(f"{kind}: {counts[kind]}" for kind in ("zones", "runs", "tokens")))
    return 0


async def _import(folder: Path, cluster: settings.ClusterSettings) -> Counter[str]:
    from svep_app.service.cluster.backbone import Backbone
    from svep_app.service.cluster.importing import import_folder

    backbone = Backbone(cluster)
    try:
        await backbone.open()
        return await import_folder(folder, backbone)
    finally:
        await backbone.close()

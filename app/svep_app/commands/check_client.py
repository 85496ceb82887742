"""`svep check-client`: play the RSU to a user's own client."""

import argparse
import asyncio
import contextlib
import sys
from typing import Any

from svep_app.kernels import prepare_kernels
from svep_app.tools.fleet.arguments import between
from svep_app.tools.fleet.interruption import until_stopped

_LINGER = 4.0  # s for the client to exit after the trials, or for the trials to notice that it has
_STDERR = 2  # the client's own output goes there, apart from the findings


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "check-client",
        description="Play a live zone to one simulated vehicle, and say what its client gets wrong. Commits are lost, "
        "late and repeated, the connection is cut and the zone falls silent, so the route should last at least 15 s.",
        epilog="example: svep check-client -- node my-vehicle.js {url}",
    )
    parser.add_argument(
        "client",
        nargs="*",
        metavar="COMMAND",
        help="starts the client; {url} becomes the vehicle's WebSocket URL and {zone} the zone's HTTP URL",
    )
    parser.add_argument("--port", type=between(int, 0, 65535), default=0, help="on loopback (default: any free one)")
    parser.add_argument(
        "--patience", type=between(float, 1, 3600), default=120, help="seconds to wait for a join (default: 120)"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    prepare_kernels()
    try:
        status = asyncio.run(until_stopped(_check(args.client, args.port, args.patience)))
    except OSError as error:
        print(f"svep check-client: {error.filename or f'port {args.port}'}: {error.strerror}", file=sys.stderr)
        return 2
    return 1 if status is None else status


async def _check(command: list[str], port: int, patience: float) -> int:
    from svep_app.tools.conformance.host import examination

    async with examination(port) as exam:
        trials = asyncio.create_task(exam.run(patience))
        if command:
            words = [word.replace("{url}", exam.url).replace("{zone}", exam.zone) for word in command]
            interruption = await _alongside(words, trials)
        else:
            print(f"Connect a vehicle to {exam.url}\nThe zone is {exam.zone}", flush=True)
            interruption = await trials
    print(exam.findings.table())
    if interruption:
        print(f"\nNot finished: {interruption}.")
    print("\nThe client passed." if exam.findings.has_passed else "\nThe client did not pass.")
    return 0 if exam.findings.has_passed else 1


async def _alongside(command: list[str], trials: asyncio.Task[str | None]) -> str | None:
    """Run the client for as long as the trials need it."""
    client = await asyncio.create_subprocess_exec(*command, stdin=asyncio.subprocess.DEVNULL, stdout=_STDERR)
    exited = asyncio.create_task(client.wait())
    try:
        await asyncio.wait([trials, exited], return_when=asyncio.FIRST_COMPLETED)
        await asyncio.wait([trials, exited], timeout=_LINGER)
        return trials.result() if trials.done() else f"the client exited with status {client.returncode}"
    finally:
        trials.cancel()
        with contextlib.suppress(ProcessLookupError):
            client.kill()
        await exited

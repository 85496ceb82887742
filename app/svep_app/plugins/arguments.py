"""The flags that name plug-ins."""

import argparse
from collections.abc import Iterable

from svep_app.plugins.supply import TIMEOUT, Supply
from svep_app.plugins.watchdog import Watchdog
from svep_app.tools.fleet.arguments import between
from svep_core.model.specs import ORDERS

_KINDS = {
    "order": f"who passes first; {', '.join(ORDERS)} are built in",
    "price_update": "how the multipliers change from round to round",
    "cost": "what each vehicle minimises",
    "local_solver": "how each vehicle answers a round",
}


def add_plugin_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "plug-ins", "Each NAME is module:name or an installed entry point, and takes the place of the scenario's own."
    )
    for kind, meaning in _KINDS.items():
        group.add_argument(f"--{kind.replace('_', '-')}", metavar="NAME", help=meaning)
    group.add_argument(
        "--plugin-timeout",
        type=between(float, 0.01, 86_400),
        default=TIMEOUT,
        metavar="SECONDS",
        help=f"after which one call counts as hung (default: {TIMEOUT:g})",
    )


def supply_of(args: argparse.Namespace, trusted: Iterable[str] = ()) -> Supply:
    chosen = {kind: getattr(args, kind) for kind in _KINDS if getattr(args, kind) is not None}
    return Supply(chosen, frozenset(trusted), Watchdog(args.plugin_timeout, may_exit=True))

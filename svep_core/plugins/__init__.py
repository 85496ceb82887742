"""What a plug-in is given, and what it returns. docs/reference/plugins.md describes these names, which are public."""

from svep_core.plugins.interfaces import (
    Arrival,
    Conflict,
    Cost,
    CostRule,
    LocalSolver,
    OrderRule,
    PriceRound,
    PriceRule,
    Situation,
    Subproblem,
    Traffic,
)

__all__ = [
    "Arrival",
    "Conflict",
    "Cost",
    "CostRule",
    "LocalSolver",
    "OrderRule",
    "PriceRound",
    "PriceRule",
    "Situation",
    "Subproblem",
    "Traffic",
]

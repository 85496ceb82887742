"""How a map or another program's file is turned into a scenario."""

import argparse
import os
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from svep_app.maps.errors import InputError, explain

DEFAULT_DEMAND = 600.0  # vehicles an hour
DEFAULT_WINDOW = 60.0  # s


class ImportOptions(BaseModel):
    """The fields are flat and read from text, so that flags and query strings can share them."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    cooperate: bool = Field(False, description="CommonRoad: recorded vehicles cooperate instead of being obstacles.")
    real: bool = Field(
        False, description="CommonRoad: drive its own BMW, which rolls on its rear axle and steers at a limited rate."
    )
    demand: float | None = Field(
        None,
        gt=0,
        le=36_000,
        description=f"Vehicles an hour to generate instead of the file's. A file with none gets {DEFAULT_DEMAND:g}.",
    )
    seed: int = Field(0, ge=0, lt=2**63, description="Seed of generated demand and of SUMO's random choices.")
    problem: str | None = Field(
        None, min_length=1, max_length=1024, description="CommonRoad: drive only these planning problems, as `3,4`."
    )
    side: Literal["right", "left"] | None = Field(
        None, description="The side that traffic keeps to, where the map does not say. It is inferred without this."
    )
    junction: str | None = Field(
        None,
        min_length=1,
        max_length=1024,
        description="Keep only this junction's roads: its id, or a place near it as `x,y` or `latitude,longitude`.",
    )
    radius: float = Field(80.0, ge=10, le=2000, description="Metres of road to keep before and after the junction.")
    begin: float | None = Field(None, ge=0, le=1e8, description="Start of the time window, in the file's seconds.")
    end: float | None = Field(
        None, gt=0, le=1e8, description=f"End of the time window. Endless demand lasts {DEFAULT_WINDOW:g} s without it."
    )

    @field_validator("side", mode="before")
    @classmethod
    def _in_any_capitals(cls, side: object) -> object:
        return side.strip().lower() if isinstance(side, str) else side

    @model_validator(mode="after")
    def _window_is_open(self) -> Self:
        if self.end is not None and self.end <= (self.begin or 0):
            raise ValueError("end must be after begin")
        return self


def add_import_arguments(parser: argparse.ArgumentParser) -> None:
    """Add `--routes`, and a flag for each field of `ImportOptions`."""
    group = parser.add_argument_group("maps, and other programs' files")
    group.add_argument(
        "--routes",
        "--additional",
        action="append",
        default=[],
        type=Path,
        metavar="FILE",
        help="a route or additional file for a SUMO network; give it once for each, or with commas between",
    )
    for name, field in ImportOptions.model_fields.items():
        if field.annotation is bool:
            group.add_argument(f"--{name}", action="store_true", help=field.description)
        else:
            group.add_argument(f"--{name}", default=field.default, help=field.description)


def other_files(args: argparse.Namespace) -> tuple[Path, ...]:
    """SUMO's own commands take a list with commas, so that is what its users type."""
    lists = ([str(path)] if os.path.lexists(path) else str(path).split(",") for path in args.routes)
    return tuple(dict.fromkeys(Path(name) for names in lists for name in names))


def import_options(args: argparse.Namespace) -> ImportOptions:
    try:
        return ImportOptions.model_validate({name: getattr(args, name) for name in ImportOptions.model_fields})
    except ValidationError as error:
        raise InputError(f"--{explain(error)}") from None

"""How a CommonRoad or SUMO file is turned into a scenario."""

import argparse
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from svep_app.maps.errors import InputError, explain

DEFAULT_DEMAND = 600.0  # vehicles an hour
DEFAULT_WINDOW = 60.0  # s


class ImportOptions(BaseModel):
    """The fields are flat and read from text, so that flags and query strings can share them."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    cooperate: bool = Field(False, description="CommonRoad: recorded vehicles cooperate instead of being obstacles.")
    demand: float | None = Field(
        None,
        gt=0,
        le=36_000,
        description=f"Vehicles an hour to generate instead of the file's. A file with none gets {DEFAULT_DEMAND:g}.",
    )
    seed: int = Field(0, ge=0, lt=2**63, description="Seed of generated demand and of SUMO's random choices.")
    junction: str | None = Field(None, min_length=1, max_length=1024, description="Keep only this junction's roads.")
    radius: float = Field(80.0, ge=10, le=2000, description="Metres of road to keep before and after the junction.")
    begin: float | None = Field(None, ge=0, le=1e8, description="Start of the time window, in the file's seconds.")
    end: float | None = Field(
        None, gt=0, le=1e8, description=f"End of the time window. Endless demand lasts {DEFAULT_WINDOW:g} s without it."
    )

    @model_validator(mode="after")
    def _window_is_open(self) -> Self:
        if self.end is not None and self.end <= (self.begin or 0):
            raise ValueError("end must be after begin")
        return self


def add_import_arguments(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each field of `ImportOptions`."""
    group = parser.add_argument_group("CommonRoad and SUMO files")
    for name, field in ImportOptions.model_fields.items():
        if field.annotation is bool:
            group.add_argument(f"--{name}", action="store_true", help=field.description)
        else:
            group.add_argument(f"--{name}", default=field.default, help=field.description)


def import_options(args: argparse.Namespace) -> ImportOptions:
    try:
        return ImportOptions.model_validate({name: getattr(args, name) for name in ImportOptions.model_fields})
    except ValidationError as error:
        raise InputError(f"--{explain(error)}") from None

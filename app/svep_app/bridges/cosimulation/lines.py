"""The conversation: one JSON object a line in, and one line out for each."""

import json
from collections.abc import Iterator
from typing import IO, Any

from pydantic import ValidationError

from svep_app.bridges.cosimulation.world import Measurements, World
from svep_app.formats.documents import read_document
from svep_app.formats.loading import load_scenario
from svep_app.formats.text import MAX_BYTES
from svep_app.maps.errors import InputError, explain
from svep_app.maps.streets import streets_of
from svep_core.model.bicycle import DT

_PIECE = 2**20  # bytes of a line that is too long to skip at a time


class Conversation:
    """A line that is refused changes nothing, so the caller can mend it and go on."""

    def __init__(self) -> None:
        self._world: World | None = None

    def answer(self, line: bytes) -> dict[str, Any]:
        try:
            return self._answer(read_document(line, "the line"))
        except InputError as error:
            return {"error": str(error)}
        except ValidationError as error:
            return {"error": explain(error)}

    def _answer(self, request: object) -> dict[str, Any]:
        if not isinstance(request, dict):
            raise InputError("the line is not a JSON object")
        if "scenario" in request:
            return self._begin(request)
        if self._world is None:
            raise InputError('no run has begun; send {"scenario": ...} first')
        return self._world.step(Measurements.model_validate(request))

    def _begin(self, request: dict[str, object]) -> dict[str, Any]:
        if others := request.keys() - {"scenario"}:
            raise InputError(f"{min(others)[:80]}: a line with a scenario has nothing else")
        if not isinstance(request["scenario"], dict):
            raise InputError("scenario: is not an object")
        loaded = load_scenario(json.dumps(request["scenario"]).encode(), "scenario")
        streets = loaded.scenario.streets or streets_of(loaded.map)
        self._world = World(loaded.scenario.model_copy(update={"streets": streets}))
        vehicles = [vehicle.model_dump(mode="json", exclude={"weights"}) for vehicle in loaded.scenario.vehicles]
        return {"step": DT, "vehicles": vehicles, "notes": loaded.notes}


def lines_of(stream: IO[bytes], max_bytes: int = MAX_BYTES) -> Iterator[bytes]:
    """Each line, or of one that is over the limit, enough to tell that it is."""
    while line := stream.readline(max_bytes + 1):
        rest = line
        while rest and not rest.endswith(b"\n"):
            rest = stream.readline(_PIECE)
        yield line

"""A scenario in JSON or YAML."""

import itertools
import re
from typing import Any

from svep_app.formats.draft import PartError, ScenarioDraft
from svep_app.formats.typed import slips
from svep_app.formats.typed.lines import Path, line_of
from svep_app.formats.typed.repairs import validated
from svep_app.maps.demand import Loaded
from svep_app.maps.errors import InputError, listed
from svep_app.maps.graph import Surroundings
from svep_app.maps.options import ImportOptions
from svep_core.model.specs import Vehicle
from svep_core.simulation.scenario import Scenario

_NOTES = 20


def typed_scenario(document: dict[str, object], text: str, options: ImportOptions) -> Loaded:
    """Raises `InputError`, or pydantic's `ValidationError` for the fields."""
    unused = () if options == ImportOptions() else ("ignored the options, which are for other programs' files",)
    if _is_plain(document):
        scenario = validated(Scenario, document, text)
        return Loaded(scenario, unused + _on_yaws(scenario.vehicles, text) + _on_heights(scenario))
    speeds = slips.bare_speeds(document)
    draft = validated(ScenarioDraft, document, text)
    on_speeds = tuple(slips.in_kilometres_an_hour(draft, speeds, text))[:_NOTES]
    notes = unused + on_speeds + _on_yaws(draft.vehicles, text)
    try:
        scenario = draft.expand()
    except PartError as error:
        line = line_of(text, _blamed(document, error))
        raise InputError(f"{error} (line {line})" if line else str(error)) from None
    on_limits = tuple(slips.held_back(scenario.vehicles)) if draft.map else ()
    return Loaded(scenario, notes + on_limits, draft.map or Surroundings())


def _blamed(document: dict[str, object], error: PartError) -> Path:
    """The path to the part's field whose value the message names first, or else to the part."""
    part: Any = document
    for key in error.path:
        part = part[key]
    words = re.findall(r"[\w-]+", str(error))
    named = {words.index(value): key for key, value in part.items() if key != "id" and value in words}
    return (*error.path, named[min(named)]) if named else error.path


def _is_plain(document: dict[str, object]) -> bool:
    """A plain scenario is checked as one, so that its errors name the fields of that form alone."""
    if {"status", "cycles"} <= document.keys():  # a result, which carries its plain scenario
        return True
    vehicles = document.get("vehicles")
    by_map = isinstance(vehicles, list) and any(isinstance(vehicle, dict) and "from" in vehicle for vehicle in vehicles)
    users = document.get("road_users")
    by_way = isinstance(users, list) and any(isinstance(user, dict) and "trajectory" not in user for user in users)
    return not (by_map or by_way) and document.keys() <= Scenario.model_fields.keys()


def _on_heights(scenario: Scenario) -> tuple[str, ...]:
    """A route with no heights gets these, if others have some."""
    flat = [vehicle.id for vehicle in scenario.vehicles if set(vehicle.route.heights or ()) == {0}]
    return (f"the routes of {listed(flat)} are taken to be at height 0",) * bool(flat)


def _on_yaws(vehicles: tuple[object, ...], text: str) -> tuple[str, ...]:
    remarks = (
        remark
        for number, vehicle in enumerate(vehicles)
        if isinstance(vehicle, Vehicle)
        for remark in slips.facing_away(vehicle, ("vehicles", number, "state", "yaw"), text)
    )
    return tuple(itertools.islice(remarks, _NOTES))

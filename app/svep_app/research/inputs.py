"""Scenarios from any file, with some of their fields changed; and results from theirs."""

import copy
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from svep_app import formats
from svep_app.formats.examples import file_or_example
from svep_app.formats.exports import require_whole
from svep_app.formats.loading import document_in, from_document
from svep_app.formats.text import read_file
from svep_app.formats.typed.scenario import typed_scenario
from svep_app.maps import ImportOptions, InputError, Loaded
from svep_app.maps.errors import listed
from svep_core.simulation.result import Result
from svep_core.simulation.scenario import Scenario

AnyPath = str | os.PathLike[str]

_MAX_RESULT_BYTES = 2**30
_SEEDED = ("network", "noise", "sensor")  # the parts of a scenario that draw random numbers, besides its flows


def load(
    file: AnyPath,
    *others: AnyPath,
    changes: Mapping[str, object] | None = None,
    seed: int | None = None,
    **options: Any,
) -> Scenario:
    """The plain scenario of any file that `svep run` takes, or of an example by its name.

    `others` go with it, as SUMO's route files do, and `options` are the flags of `svep run` for maps. `changes` sets
    fields by their dotted paths, and `seed` replaces every seed. Raises `ValueError` with the cause, or `OSError`.
    """
    source = Source(Path(file), [Path(other) for other in others], ImportOptions(**options))
    return source.variant(changes or {}, seed).scenario


class Source:
    """A scenario's file, from which variants are made."""

    def __init__(self, file: Path, others: Sequence[Path], options: ImportOptions) -> None:
        self.file, self.others, self.options = file_or_example(file), others, options
        written = None if others else document_in(read_file(self.file), str(self.file))
        self.document: Any = written.value if written else None
        if written:
            # This raises the file's own faults with their lines, and mends its spelling, so that paths find their keys.
            scenario = from_document(written, str(self.file), options).scenario
            if isinstance(written.value, dict) and "cycles" in written.value:  # a result
                self.document = scenario.model_dump(mode="json")

    def variant(self, changes: Mapping[str, object], seed: int | None) -> Loaded:
        """Raises `InputError`, or pydantic's `ValidationError`."""
        if not changes and seed is None:
            return formats.load_file(self.file, self.others, self.options)
        fields, notes = dict(changes), tuple[str, ...]()
        if self.document is None:
            # Another program's file has no fields of ours until it is converted, but it has the options for that.
            given = {name: fields.pop(name) for name in ImportOptions.model_fields if name in fields}
            seeds = {} if seed is None else {"seed": seed}
            options = ImportOptions.model_validate(self.options.model_dump() | seeds | given)
            converted = formats.load_file(self.file, self.others, options)
            document, notes = converted.scenario.model_dump(mode="json"), converted.notes
        else:
            document = copy.deepcopy(self.document)
        if seed is not None:
            fields = dict.fromkeys(["seed", *(f"{part}.seed" for part in _SEEDED)], seed) | fields
        if isinstance(document.get("map"), str):
            document["map"] = {"kind": document["map"]}
        for path, value in fields.items():
            document = _with_value(document, path.split("."), value, path)
        loaded = typed_scenario(document, "", ImportOptions() if self.document is None else self.options)
        return Loaded(loaded.scenario, notes + loaded.notes, loaded.map)


def _with_value(holder: Any, keys: list[str], value: object, path: str) -> Any:
    """A copy with the value at these keys, since YAML's anchors may have put one list or mapping in several places."""
    if not keys:
        return value.tolist() if isinstance(value, np.generic | np.ndarray) else copy.deepcopy(value)
    key, deeper = keys[0], keys[1:]
    here = ".".join(path.split(".")[: -len(keys)]) or "the scenario"
    if isinstance(holder, list):
        ids = [str(item.get("id", "")) if isinstance(item, dict) else "" for item in holder]
        chosen = [key in ("*", str(number)) for number in range(len(holder))]
        chosen = chosen if any(chosen) else [key == id for id in ids]
        if not (key and any(chosen)):
            names = listed([*map(str, range(len(holder))), *filter(None, ids)])
            raise InputError(f"{path}: {here} has no item {key!r}; it has {names or 'none'}")
        pairs = zip(holder, chosen, strict=True)
        return [_with_value(item, deeper, value, path) if is_chosen else item for item, is_chosen in pairs]
    if holder is None and (key == "*" or key.isdigit()):
        raise InputError(f"{path}: the file gives no list {here}")
    if not isinstance(holder, dict | None):
        raise InputError(f"{path}: {here} is one value, and has no field {key!r}")
    fields = holder or {}
    return fields | {key: _with_value(fields.get(key), deeper, value, path)}


def read_result(file: Path) -> Result:
    document = formats.read_document(read_file(file, _MAX_RESULT_BYTES), str(file), _MAX_RESULT_BYTES)
    if not isinstance(document, dict) or not {"status", "cycles"} & document.keys():
        raise InputError(f"{file}: not a result; `svep run` makes one from a scenario")
    return Result.model_validate(document)


def read_run(result: Result | AnyPath, scenario: Scenario | None = None) -> tuple[Scenario, Result]:
    """A result, or the one in a file, with its scenario. Only one from before results carried theirs needs it given."""
    if not isinstance(result, Result):
        result = read_result(Path(result))
    scenario = scenario or (result.made_by.scenario if result.made_by else None)
    if scenario is None:
        raise InputError("the result does not carry its scenario, so give that too")
    require_whole(scenario, result)
    return scenario, result

"""A logged drive, from CSV."""

import csv
import io
import math
import re
from dataclasses import dataclass

import numpy as np

from svep_app.formats.text import decode
from svep_app.maps.errors import InputError
from svep_core.model.bicycle import DT
from svep_core.model.compiled import Floats

MAX_ROWS = 100_000
LEAST_DURATION, MAX_DURATION = 10.0, 1800.0  # s
LONGEST_GAP = 0.25  # s between two rows; the lags of interest are no longer than this

_MOST_ABOVE_HEADER = 50  # lines
_HEADER = re.compile(r'(^|[,;\t])[ "]*yaw[ "]*($|[,;\t])', re.IGNORECASE)
_LARGEST = 1e11  # Unix time in steps is the largest thing in a log
_NEEDED = ("x", "y", "speed", "yaw", "acceleration", "steering")
_PLANNED = ("planned_x", "planned_y", "planned_yaw")


@dataclass(frozen=True)
class Log:
    """One value for each row. Positions are x + iy, and yaws are unwrapped.

    `acceleration` and `steering` are the commands, each held until the next row. `wheels` is the measured angle.
    """

    times: Floats
    positions: np.typing.NDArray[np.complex128]
    speeds: Floats
    yaws: Floats
    acceleration: Floats
    steering: Floats
    wheels: Floats | None
    planned: tuple[np.typing.NDArray[np.complex128], Floats] | None


def read_log(data: bytes, name: str) -> Log:
    """Raises InputError."""
    columns = _columns(decode(data, name), name)
    times = columns["t"] if "t" in columns else DT * columns["step"]
    _require_steady(times, name)
    planned = None
    if columns.keys() >= set(_PLANNED):
        planned = columns["planned_x"] + 1j * columns["planned_y"], np.unwrap(columns["planned_yaw"])
    return Log(
        times=times - times[0],
        positions=columns["x"] + 1j * columns["y"],
        speeds=columns["speed"],
        yaws=np.unwrap(columns["yaw"]),
        acceleration=columns["acceleration"],
        steering=columns["steering"],
        wheels=columns.get("wheels"),
        planned=planned,
    )


def _columns(text: str, name: str) -> dict[str, Floats]:
    # A title or a recorder's notes may stand above the header.
    top = text.split("\n", _MOST_ABOVE_HEADER)
    skipped = next((number for number, line in enumerate(top[:-1]) if _HEADER.search(line)), 0)
    lines = "\n".join(top[skipped:])
    delimiter = max(",;\t", key=lines.partition("\n")[0].count)
    reader = csv.reader(io.StringIO(lines), delimiter=delimiter, skipinitialspace=True)
    rows: list[list[float]] = []
    try:
        places = _places([cell.strip().lower() for cell in next(reader, [])], name)
        for cells in filter(lambda cells: any(map(str.strip, cells)), reader):
            if len(rows) == MAX_ROWS:
                raise InputError(f"{name}: has more than {MAX_ROWS} rows")
            where = f"{name}, line {skipped + reader.line_num}"
            rows.append([_number(cells, place, f"{where}, {column}") for column, place in places.items()])
    except csv.Error as error:
        raise InputError(f"{name}, line {skipped + reader.line_num}: not CSV: {error}") from None
    return dict(zip(places, np.array(rows).reshape(-1, len(places)).T, strict=True))


def _places(header: list[str], name: str) -> dict[str, int]:
    """Where each column that is used stands."""
    needed = ["step" if "step" in header and "t" not in header else "t", *_NEEDED]
    needed += _PLANNED if set(_PLANNED) & set(header) else ()
    if missing := [column for column in needed if column not in header]:
        raise InputError(f"{name}: the header names no column {', '.join(missing)}")
    used = [*needed, *{"wheels"}.intersection(header)]
    if repeated := [column for column in used if header.count(column) > 1]:
        raise InputError(f"{name}: the column {repeated[0]} is repeated")
    return {column: header.index(column) for column in used}


def _number(cells: list[str], place: int, where: str) -> float:
    cell = cells[place] if place < len(cells) else ""
    try:
        value = float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        value = math.nan
    if not abs(value) < _LARGEST:
        raise InputError(f"{where}: {cell[:40]!r} is not a usable number")
    return value


def _require_steady(times: Floats, name: str) -> None:
    gaps = np.diff(times)
    if (bad := (gaps <= 0) | (gaps > LONGEST_GAP)).any():
        row = int(bad.argmax())
        raise InputError(
            f"{name}: the time goes from {times[row]:.3f} to {times[row + 1]:.3f} s; it must rise by at most "
            f"{LONGEST_GAP:g} s from each row to the next"
        )
    if not LEAST_DURATION <= gaps.sum() <= MAX_DURATION:
        raise InputError(f"{name}: covers {gaps.sum():.1f} s, and must cover {LEAST_DURATION:g} to {MAX_DURATION:g} s")

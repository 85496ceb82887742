"""A road's reference line, and the cubics that OpenDRIVE lays along it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from xml.etree.ElementTree import Element

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
from scipy.integrate import cumulative_simpson

from svep_app.formats.xmltree import number_in
from svep_app.maps.errors import InputError
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.lines import Points
from svep_core.model.compiled import Floats

_FINE = 0.25  # m between the points at which a curve is integrated
_SHAPES = ("line", "arc", "spiral", "poly3", "paramPoly3")


@dataclass(frozen=True)
class Cubics:
    """`a + b ds + c ds^2 + d ds^3`, where `ds` counts from the last start that is not ahead. With no start, 0."""

    starts: Floats
    coefficients: Floats  # one row of a, b, c, d for each start

    @classmethod
    def of(cls, records: Iterable[Element], key: str, origin: float = 0.0) -> "Cubics":
        """Each record begins at its attribute `key`, counted from `origin`."""
        rows = [[origin + number_in(r, key, 0.0), *(number_in(r, name, 0.0) for name in "abcd")] for r in records]
        table = np.array(sorted(rows, key=lambda row: row[0])).reshape(-1, 5)
        return cls(table[:, 0], table[:, 1:])

    def at(self, s: Floats) -> Floats:
        if not len(self.starts):
            return np.zeros(len(s))
        index = np.maximum(np.searchsorted(self.starts, s, side="right") - 1, 0)
        return np.asarray(polyval(np.maximum(s - self.starts[index], 0), self.coefficients[index].T, tensor=False))


class ReferenceLine:
    """A `planView`: a point and a heading for each distance `s` along the road."""

    def __init__(self, plan: Element, length: float) -> None:
        pieces = sorted(plan.findall("geometry"), key=lambda piece: number_in(piece, "s"))
        self._pieces = [piece for piece in pieces if number_in(piece, "length") > 1e-6] or pieces[:1]
        if not self._pieces:
            raise InputError("its planView has no geometry")
        if sum(abs(number_in(piece, "length")) for piece in self._pieces) > 2 * length + 10:
            raise InputError(f"its geometries are far longer than its length of {length:g} m")
        self.starts = np.array([number_in(piece, "s") for piece in self._pieces])

    @property
    def origin(self) -> complex:
        return complex(number_in(self._pieces[0], "x"), number_in(self._pieces[0], "y"))

    def at(self, s: Floats, t: Floats | float = 0.0) -> Points:
        """The points that lie `t` metres to the left of the line."""
        along, points, _ = self._table
        return np.asarray(lines.sample(s, along, points) + 1j * t * np.exp(1j * self.heading(s)))

    def heading(self, s: Floats) -> Floats:
        along, _, headings = self._table
        return np.asarray(np.interp(s, along, headings))

    @cached_property
    def _table(self) -> tuple[Floats, Points, Floats]:
        along, points, headings = (np.concatenate(column) for column in zip(*map(_traced, self._pieces), strict=True))
        return np.maximum.accumulate(along), points, np.unwrap(headings)


def _traced(piece: Element) -> tuple[Floats, Points, Floats]:
    """Distances along the road, with the point and the heading at each."""
    length, yaw = max(number_in(piece, "length"), 1e-6), number_in(piece, "hdg")
    if (shape := next((child for child in piece if child.tag in _SHAPES), None)) is None:
        raise InputError(f"a geometry is none of {', '.join(_SHAPES)}")
    along = lines.spaced(0, length, length if shape.tag == "line" else _FINE)
    points, headings = _cubic(shape, along) if "3" in shape.tag else _clothoid(shape, along)
    start = complex(number_in(piece, "x"), number_in(piece, "y"))
    return number_in(piece, "s") + along, start + np.exp(1j * yaw) * points, yaw + headings


def _clothoid(shape: Element, along: Floats) -> tuple[Points, Floats]:
    """A curvature that changes evenly, of which a line and an arc are cases. The point is the integral of e^(i yaw)."""
    first, last = (number_in(shape, key, number_in(shape, "curvature", 0.0)) for key in ("curvStart", "curvEnd"))
    headings = first * along + (last - first) / along[-1] * along**2 / 2
    x, y = (cumulative_simpson(part(headings), dx=along[1], initial=0) for part in (np.cos, np.sin))
    return x + 1j * y, headings


def _cubic(shape: Element, along: Floats) -> tuple[Points, Floats]:
    """`u(p) + i v(p)`. The parameter `p` is not the distance, so that is found by measuring the curve."""
    length = float(along[-1])
    if shape.tag == "poly3":
        coefficients, end = np.array([0, 1, 0, 0]) + 1j * np.array([number_in(shape, k, 0.0) for k in "abcd"]), length
    else:
        coefficients = np.array(
            [complex(number_in(shape, f"{k}U", 0.0), number_in(shape, f"{k}V", 0.0)) for k in "abcd"]
        )
        end = length if shape.get("pRange", "").lower() == "arclength" else 1.0
    parameters = np.linspace(0, end, 4 * len(along))
    measured = lines.stations(polyval(parameters, coefficients))
    # A paramPoly3 ends where its parameter does, whatever length the file states. A poly3 ends at that length.
    found = np.interp(along * (1 if shape.tag == "poly3" else measured[-1] / length), measured, parameters)
    # A curve may begin or end at rest, and has no heading just there.
    nudged = np.clip(found, 1e-6 * end, (1 - 1e-6) * end)
    return polyval(found, coefficients), np.unwrap(np.angle(polyval(nudged, polyder(coefficients))))

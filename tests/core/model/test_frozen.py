from dataclasses import FrozenInstanceError, dataclass

import pytest

from svep_core.model.frozen import changed


@dataclass(frozen=True)
class Point:
    x: float
    y: float


def test_the_copy_has_the_change_and_is_frozen_too():
    point = Point(1, 2)
    copy = changed(point, y=3)
    assert (point, copy) == (Point(1, 2), Point(1, 3))
    with pytest.raises(FrozenInstanceError):
        copy.x = 0


def test_a_misspelt_field_is_refused():
    with pytest.raises(TypeError, match="Point has no field z"):
        changed(Point(1, 2), z=3)

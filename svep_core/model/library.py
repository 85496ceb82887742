"""The cars of commonroad-vehicle-models (Althoff and others, TU Munich), as far as a declaration needs them."""

from typing import Literal, NamedTuple

Model = Literal["escort", "bmw", "vanagon"]

STEERING_RATE = 0.4  # rad/s, of all three


class LibraryCar(NamedTuple):
    """`number` is the library's. Lengths are in m, and `rear_to_mass` runs from the rear axle to the centre of mass."""

    number: int
    length: float
    width: float
    wheelbase: float
    rear_to_mass: float

    @property
    def rear_overhang(self) -> float:
        """The library gives none, so the two overhangs are taken to be equal."""
        return round((self.length - self.wheelbase) / 2, 5)


CARS: dict[Model, LibraryCar] = {
    "escort": LibraryCar(1, 4.298, 1.674, 2.39268, 1.50876),
    "bmw": LibraryCar(2, 4.508, 1.61, 2.57891, 1.42272),
    "vanagon": LibraryCar(3, 4.569, 1.844, 2.47193, 1.32114),
}

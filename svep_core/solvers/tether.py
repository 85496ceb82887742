"""Springs that keep a vehicle's answer near where the RSU expects it."""

from typing import NamedTuple

from svep_core.model.compiled import Floats


class Tether(NamedTuple):
    """The vehicle minimises J + prices . poses + stiffness . (poses - anchors)^2 / 2.

    Each array is [step - 1, (x, y, yaw)]. Anchors are in m and rad, prices in cost per m or rad, and stiffness in
    cost per m^2 or rad^2.
    """

    anchors: Floats
    stiffness: Floats
    prices: Floats

    def prices_at(self, poses: Floats) -> Floats:
        """The prices with the springs' pull. An answer at `poses` is a best response to these, with no springs."""
        return self.prices + self.stiffness * (poses - self.anchors)

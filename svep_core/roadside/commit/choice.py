"""Which of its options each vehicle is given."""

import numpy as np

from svep_core.emergency.escape import Emergency
from svep_core.model.plan import Plan
from svep_core.roadside.commit.options import Options
from svep_core.roadside.fleet.vehicle import SHORTEST_USEFUL, RoadsideVehicle
from svep_core.roadside.schedule.order import PassingOrder
from svep_core.roadside.schedule.schedule import Schedule
from svep_core.safety.verify import Verifier


class Choice:
    """`choose` for each vehicle that has a proposal, leaders first. The plans are then the verifier's `committed`.

    `threats` names, by vehicle, those that were on course to touch its last plan. Only a broken assumption brings that
    about. `cannot_enter` has the waiting vehicles for which no plan kept to the lane.
    """

    def __init__(self, verifier: Verifier, order: PassingOrder, schedule: Schedule) -> None:
        self.threats: dict[RoadsideVehicle, frozenset[str]] = {}
        self.cannot_enter: list[RoadsideVehicle] = []
        self._verifier, self._order, self._schedule = verifier, order, schedule
        self._emergency = Emergency(verifier)
        # A leader is sure to get only as far as the shortest of its plans. If it wants to stop sooner than that,
        # its followers must draw back first.
        self._reaches = np.empty(len(order.fleet.table))
        self._reaches[order.line] = [min([plan.reach for plan in vehicle.plans]) for vehicle in order.leaders_first]

    def choose(self) -> None:
        for vehicle in [vehicle for vehicle in self._order.leaders_first if vehicle.proposal]:
            options = self._options_of(vehicle)
            self._choose_for(vehicle, options)
            enters = not vehicle.is_on_the_road and vehicle.id in self._verifier.committed
            wanted = options.reach
            self._reaches[vehicle.row] = wanted if enters else min(self._reaches[vehicle.row], wanted)

    def _choose_for(self, vehicle: RoadsideVehicle, options: Options) -> None:
        held = vehicle.held.without_a_commit
        best = next((plan for plan in options.drivable() if not options.conflicts(plan)), None)
        if held is None:
            if best and not vehicle.command.halts:
                self._verifier.commit(best)
            elif not any(options.drivable()):
                self.cannot_enter.append(vehicle)
            return
        if best and self._improves_on(held, best, vehicle, options):
            self._verifier.commit(best)
        elif options.conflicts(held):
            if best:
                self._verifier.commit(best)
            else:
                self.threats[vehicle] = self._emergency.escape(vehicle.id, held, options.in_an_emergency())

    def _improves_on(self, held: Plan, plan: Plan, vehicle: RoadsideVehicle, options: Options) -> bool:
        """A plan that brakes at once does not replace one that need not, nor one that a follower relies on."""
        if self._order.strands_a_follower(vehicle, plan.reach):
            return False
        still_agreed = held.start + held.agreed - plan.start
        is_asked_for = vehicle.proposal is not None and vehicle.proposal.longest == plan.agreed
        is_useful = is_asked_for or plan.exits or plan.agreed >= min(SHORTEST_USEFUL, still_agreed)
        return is_useful or held.cycle is None or held.stations[-1] > options.furthest_stop

    def _options_of(self, vehicle: RoadsideVehicle) -> Options:
        assert vehicle.proposal
        behind_leaders = self._order.furthest_stop(vehicle, self._reaches)
        furthest_stop = min(behind_leaders, self._schedule.barrier(vehicle), vehicle.command.stop_by)
        return Options(vehicle, vehicle.proposal, self._verifier, furthest_stop)

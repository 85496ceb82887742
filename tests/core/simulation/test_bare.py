import numpy as np
import pytest
from pydantic import ValidationError

from svep_core.model.specs import Settings
from svep_core.protocol.messages import Round
from svep_core.simulation.run import Simulation, simulate
from tests.core.roads import car, drive, obstacle, path, scenario, through

BARE = {"mode": "bare"}


def crossing(**fields):
    """The two would reach the same spot at nearly the same time."""
    return [car("east", through(0, before=23, after=12)), car("north", through(1, before=27, after=12), **fields)]


@pytest.mark.parametrize(
    ("method", "collision"), [("newton", "body"), ("newton", "superellipse"), ("paper", "superellipse")]
)
def test_one_game_a_cycle_takes_two_cars_over_a_crossing(method, collision):
    told = []
    planner = BARE | {"method": method, "collision": collision}
    result = drive(crossing(), lambda name, message, now: told.append(message), planner=planner)
    assert [cycle.t for cycle in result.cycles] == pytest.approx(0.1 * np.arange(len(result.cycles)))
    assert any(cycle.active_pairs for cycle in result.cycles)
    assert all(isinstance(message, Round) and message.pace is None for message in told)
    assert result.made_by.scenario.planner.mode == "bare"


def test_an_uncoordinated_run_crosses_too_but_away_from_the_fair_equilibrium():
    shape = {"collision": "superellipse", "warm_multipliers": True}
    planners = shape | BARE | {"method": "paper"}, shape | {"mode": "uncoordinated"}
    runs = (drive(crossing(), planner=planner) for planner in planners)
    agreed, apart = (np.median([cycle.residual for cycle in run.cycles if cycle.active_pairs]) for run in runs)
    assert apart > 2 * agreed


def test_the_game_alone_decides_who_gives_way():
    heavy = {"state": [200, 200, 100, 1000], "terminal": [400, 400, 200, 2000], "control": [100, 1000]}
    equal, stiff = (drive(crossing(**fields), planner=BARE).vehicles for fields in ({}, {"weights": heavy}))
    assert [trip.delay > 0.2 for trip in equal] == [False, True]
    assert [trip.delay > 0.2 for trip in stiff] == [True, False]


def test_nothing_checks_a_plan_so_a_run_can_end_in_a_collision_and_says_so():
    """The 1.9 s horizon shows the wall too late for these brakes. The full planner would have stopped."""
    fields = {"duration": 5, "obstacles": [obstacle("wall", (0, 45, 0, 0), width=9)]}
    lorry = [car("lorry", path(0, 80), 12, limits={"acceleration": [-2, 1]})]
    bare, full = (simulate(scenario(lorry, planner=planner, **fields)) for planner in (BARE | {"max_rounds": 4}, {}))
    assert "lorry and wall collided" in bare.reasons[0]
    assert not all(cycle.converged for cycle in bare.cycles)
    assert full.least_clearance > 0


def test_one_that_enters_later_waits_until_it_could_stop():
    result = drive([car("first", path(0, 30)), car("second", path(0, 30), enter=0.1)], planner=BARE)
    assert result.vehicles[1].entered == 1.4  # its length and its 9.3 m of braking, at 10 m/s


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"network": {"loss": 0.1}}, "`network`"),
        ({"noise": {"yaw": 0.01}}, "`noise`"),
        ({"vehicles": crossing(external=True)}, "`external`"),
    ],
)
def test_what_the_paper_has_no_place_for_is_refused(fields, cause):
    with pytest.raises(ValidationError, match=f"planner.mode: .*{cause}"):
        scenario(**{"vehicles": crossing(), "planner": BARE} | fields)


def test_no_zone_is_ever_bare_and_no_client_hears_of_the_setting():
    with pytest.raises(ValueError, match=r"planner\.mode"):
        Simulation(scenario(crossing(), planner=BARE))
    assert "mode" not in Settings(mode="full").model_dump_json()

"""CommonRoad's verdict on one solution, as JSON. It runs in the drivability checker's own environment.

python commonroad_judge.py SCENARIO.xml SOLUTION.xml
"""

import json
import sys
from typing import Any

from commonroad.common.file_reader import CommonRoadFileReader
from commonroad.common.solution import CommonRoadSolutionReader
from commonroad.common.util import Interval
from commonroad.planning.goal import GoalRegion
from commonroad.planning.planning_problem import PlanningProblem, PlanningProblemSet
from commonroad.scenario.state import CustomState, InitialState
from commonroad_dc import pycrcc
from commonroad_dc.feasibility import solution_checker
from commonroad_dc.feasibility.vehicle_dynamics import VehicleDynamics


def holds(check: Any, *arguments: Any) -> bool:
    """The checker reports a fault by raising."""
    try:
        check(*arguments)
    except solution_checker.SolutionCheckerException as error:
        print(error, file=sys.stderr)
        return False
    return True


def problems_of(solution: Any) -> Any:
    """Generated vehicles have no planning problems, and the checker looks each vehicle's up."""
    problems = []
    for one in solution.planning_problem_solutions:
        first = one.trajectory.state_list[0]
        start = InitialState(first.time_step, first.position, first.orientation, first.velocity, 0.0, 0.0, 0.0)
        problems.append(
            PlanningProblem(one.planning_problem_id, start, GoalRegion([CustomState(time_step=Interval(0, 1))]))
        )
    return PlanningProblemSet(problems)


def steps_off_road(scenario: Any, solution: Any) -> list[int]:
    """The time steps at which the checker finds a body on the road's boundary."""
    boundary = solution_checker._construct_boundary_checker(scenario)
    return sorted(
        state.time_step
        for one in solution.planning_problem_solutions
        for size in [VehicleDynamics.from_model(one.vehicle_model, one.vehicle_type).shape]
        for state in one.trajectory.state_list
        if boundary.collide(pycrcc.RectOBB(size.length / 2, size.width / 2, state.orientation, *state.position))
    )


def main(scenario_path: str, solution_path: str) -> None:
    scenario, problems = CommonRoadFileReader(scenario_path).open()
    solution = CommonRoadSolutionReader.open(solution_path)
    given = bool(problems.planning_problem_dict)
    problems = problems if given else problems_of(solution)
    feasible = solution_checker.solution_feasible(solution, scenario.dt, problems)
    verdict = {
        "clear of obstacles": holds(solution_checker.obstacle_collision, scenario, problems, solution),
        "clear of each other": holds(solution_checker.ego_collision, scenario, problems, solution),
        "on the road": holds(solution_checker.boundary_collision, scenario, problems, solution),
        "steps off the road": steps_off_road(scenario, solution),
        "feasible": all(bool(outcome[0]) for outcome in feasible.values()),
        "goal as specified": holds(solution_checker.goal_reached, scenario, problems, solution) if given else None,
    }
    print(json.dumps(verdict))


if __name__ == "__main__":
    main(*sys.argv[1:])

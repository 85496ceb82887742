import os
import subprocess
import sys

import pytest

from svep_core.simulation import simulate
from tests.core.roads import car, scenario, through

SCRIPT = """
import sys
from numba.core.dispatcher import Dispatcher
from svep_core.simulation.run import simulate
from svep_core.simulation.warm_up import warm_up
from tests.core.roads import car, crossroads, obstacle, path, scenario

def compiled():
    modules = [module for name, module in sys.modules.items() if name.startswith("svep_core")]
    kernels = {value for module in modules for value in vars(module).values() if isinstance(value, Dispatcher)}
    return {(kernel.__name__, signature) for kernel in kernels for signature in kernel.signatures}

warm_up()
before = compiled()
cars = [*crossroads("left"), car("late", path(-35, 30) - 1.75j, enter=1)]
cars += [car("wide", path(90j, 60 + 90j), lane=9)]
network, parked = {"round_trip_ms": [16, 300, 300, 16], "loss": 0.2}, obstacle("parked", (0, 30, 90, 0))
for planner in ({}, {"method": "paper", "collision": "superellipse"}):
    simulate(scenario(cars, obstacles=[parked], network=network, noise={"position": 0.06}, planner=planner, duration=6))
print(len(before) > 30, compiled() - before)
"""


def test_nothing_is_left_to_compile_after_the_warm_up(pytestconfig):
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, cwd=pytestconfig.rootpath)
    assert done.stdout == "True set()\n", done.stderr


def test_the_planner_runs_as_plain_python_and_drives_the_same(pytestconfig):
    script = (
        "from tests.core.roads import *; cars = [car(f'car{n}', through(n, before=18, after=6), 7) for n in range(2)];"
        "print(simulate(scenario(cars, duration=0.5)).vehicles[1].states[-1][2])"
    )
    plain = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", script]
    speed = float(subprocess.check_output(command, cwd=pytestconfig.rootpath, env=plain))
    cars = [car(f"car{n}", through(n, before=18, after=6), 7) for n in range(2)]
    assert speed == pytest.approx(simulate(scenario(cars, duration=0.5)).vehicles[1].states[-1][2], abs=1e-4)
    assert abs(speed - 7) > 0.05, "the two were in each other's way"

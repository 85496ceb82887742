"""A control loop in its own thread."""

import threading

from svep_client import Client
from svep_core.model.specs import Settings
from svep_core.protocol.messages import Pong, Round, Welcome
from svep_core.vehicle.response import LocalProblem
from tests.client.junction import TIMEOUT, car


def test_it_gets_its_control_in_the_middle_of_a_solve(monkeypatch):
    vehicle = car("west", "east")
    client, controls = Client("http://127.0.0.1:1/v1/zones/main", vehicle, clock=lambda: 0.0), []
    for _ in range(4):
        client._on_message(Pong(sent=0.0, time=0.0))
    client.control(vehicle.state)
    client._on_message(Welcome(planner=Settings()))
    respond = LocalProblem.respond

    def solve_while_the_loop_runs(problem, request):
        loop = threading.Thread(target=lambda: controls.append(client.control(vehicle.state)), daemon=True)
        loop.start()
        loop.join(TIMEOUT / 10)
        assert controls
        return respond(problem, request)

    monkeypatch.setattr(LocalProblem, "respond", solve_while_the_loop_runs)
    client._on_message(Round(cycle=0, round=1, start=1, state=vehicle.state.row()))
    assert controls[0].fallback
